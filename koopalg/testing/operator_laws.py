"""The laws of an operator and of a dictionary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance
from koopalg._support.arrays import EPSILON, as_states, roundoff
from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace, Operator, identity
from koopalg.algebra.space import geometry_of
from koopalg.data import SnapshotData
from koopalg.dictionaries.dictionary import Dictionary, DictionaryLike, as_dictionary, evaluate
from koopalg.koopman import GalerkinOperator
from koopalg.sources.delay_matrix import DelayMatrix
from koopalg.testing.laws import Law, drawing, mismatch, verify

_SCALARS = st.sampled_from([1, 1j, -2, 2 + 1j])
# The laws that form matrices cost the cube of the dimension, for every example.
_DENSE_DIMENSION = 200
# The most values of the dictionary that are held, to sum inner products directly over the data.
_SUMMED_VALUES = 10**6
# Two comes first, since one coordinate can hide a function that mixes up its axes.
_TRIED_DIMENSIONS = (2, 1, 3, 4, 5, 6)


def check_operator(op: Operator) -> None:
    """Assert that an operator is linear, and that its adjoint is one in the data's inner product.

    On up to 200 dimensions, its matrix, products and resolvents are checked too. In a report, f and
    g are coordinates, as in ``Observable(space, f)``.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.

    Examples
    --------
    >>> from koopalg import Fourier, Quadrature
    >>> space = ObservableSpace(Fourier(0), Quadrature.periodic(4))
    >>> check_operator(Operator.from_function(space, lambda g: 1j * g, lambda g: -1j * g))
    >>> check_operator(Operator.from_function(space, lambda g: 1j * g, lambda g: 1j * g))
    Traceback (most recent call last):
    AssertionError: A breaks 1 law.
    <BLANKLINE>
    Law: the adjoint satisfies <Af, g> = <f, A*g>, summed over the data
      The violation is 2, and 1e-09 is allowed.
      Smallest input found:
        f = [1.+0.j]
        g = [1.+0.j]
    """
    __tracebackhide__ = True
    verify(as_instance(op, Operator, "op"), _operator_laws(op))


def _operator_laws(A: Operator) -> Iterator[Law]:
    inputs, outputs = _vectors(A.domain.dimension), _vectors(A.codomain.dimension)
    source, target = _weighted_values(A.domain), _weighted_values(A.codomain)
    condition = max(geometry_of(space).basis.condition for space in (A.domain, A.codomain))
    slack = 1e-9 + 100 * EPSILON * condition
    probe = np.random.default_rng(0).standard_normal(2 * A.shape[1]).view(np.complex128)

    def gain() -> float:
        return float(np.linalg.norm(A @ probe) / np.linalg.norm(probe)) or 1.0

    def linear(c: complex, f: Array, g: Array) -> float:
        return mismatch(A @ (c * f + g), c * (A @ f) + A @ g, gain())

    def adjoint(f: Array, g: Array) -> float:
        left = np.vdot(target @ g, target @ (A @ f))
        return mismatch(left, np.vdot(source @ (A.H @ g), source @ f), gain())

    def blocks(f: Array, g: Array) -> float:
        return mismatch(A @ np.column_stack([f, g]), np.column_stack([A @ f, A @ g]), gain())

    def pure(f: Array) -> float:
        given = f.copy()
        first = np.array(A.linear_operator.matvec(given))
        return max(mismatch(given, f), mismatch(A @ f, first, gain()))

    def real(f: Array) -> float:
        return mismatch((A @ f.real).imag, np.zeros(A.shape[0]), gain()) * (A.dtype.kind != "c")

    pairs = drawing(f=inputs, g=inputs)
    yield Law("it is linear: A(cf + g) = cAf + Ag", linear, drawing(c=_SCALARS, f=inputs, g=inputs))
    statement = "the adjoint satisfies <Af, g> = <f, A*g>, summed over the data"
    yield Law(statement, adjoint, drawing(f=inputs, g=outputs), slack)
    yield Law("a block is mapped column by column", blocks, pairs)
    yield Law("applying it changes nothing, and repeats", pure, drawing(f=inputs))
    yield Law("a real dtype keeps real coordinates real", real, drawing(f=inputs))
    if max(A.shape) <= _DENSE_DIMENSION:
        yield from _dense_laws(A)


def _dense_laws(A: Operator) -> Iterator[Law]:
    inputs, one = _vectors(A.domain.dimension), identity(A.domain)

    def dense(f: Array) -> float:
        return mismatch(A @ f, A.to_dense() @ f, A.norm())

    def reversal(c: complex, f: Array) -> float:
        B = Operator(A.domain, A.domain, c * np.outer(f, np.arange(1, len(f) + 1)))
        return mismatch((A @ B).H.to_dense(), (B.H @ A.H).to_dense(), A.norm() * B.norm())

    def resolvents(c: complex) -> float:
        z, w = 2 * c * (A.norm() or 1), -3 * (A.norm() or 1)
        R, S = A.resolvent(z), A.resolvent(w)
        inverse = mismatch((R @ (A - z * one)).to_dense(), one.to_dense())
        return max(inverse, mismatch((R - S).to_dense(), ((z - w) * R @ S).to_dense()))

    yield Law("it acts as its dense matrix does", dense, drawing(f=inputs))
    yield Law("products reverse: (AB)* = B*A*", reversal, drawing(c=_SCALARS, f=inputs))
    if A.domain == A.codomain:
        statement = "the resolvent identity R(z) - R(w) = (z - w)R(z)R(w), at z = 2c|A|"
        yield Law(statement, resolvents, [{"c": c} for c in (1, 1j)])


def _vectors(size: int) -> st.SearchStrategy[Array]:
    """Vectors with one entry, or with all of them."""
    single = st.builds(
        lambda j, c: c * np.eye(1, size, j)[0] + 0j, st.integers(0, size - 1), _SCALARS
    )
    seeds = st.integers(0, 99).map(np.random.default_rng)
    return single | seeds.map(lambda rng: rng.choice([1, -1, 1j, -1j, 2 + 1j], size))


def _weighted_values(space: ObservableSpace) -> Any:
    """The map from coordinates to √w_m·f(x_m), or to a rotation of those if they are many."""
    geometry = geometry_of(space)
    source, coefficients = geometry.source, geometry.basis.to_coefficients
    if source.rows is not None and source.rows.bound.is_sparse:
        return next(source.rows.pairs())[0] @ coefficients
    if not source.is_summed or (source.snapshots or 0) * source.size > _SUMMED_VALUES:
        return np.asarray(source.factor.x @ coefficients)
    matrix = DelayMatrix(source.bound("").dictionary, source.data(""))
    values = np.vstack([rows.values @ coefficients for rows in matrix.blocks()])
    return np.asarray(values * np.sqrt(matrix.windows.largest_weight))


def check_dictionary(d: DictionaryLike, states: int | ArrayLike | None = None) -> None:
    """Assert that a dictionary is a fixed list of functions of the state, fit to be streamed.

    The usual fault is a value that depends on the other states in the same call, as when a function
    subtracts their mean.

    Parameters
    ----------
    d
        A `Dictionary`, or a function of states.
    states
        Some states on which it is defined, or their dimension. The default is points of the unit
        cube, in the first dimension from 2, 1, 3, …, 6 that it accepts.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.
    """
    __tracebackhide__ = True
    dictionary = as_dictionary(d, "d")
    verify(dictionary, _dictionary_laws(dictionary, _trial_states(dictionary, states)))


def _dictionary_laws(d: Dictionary, pool: Array) -> Iterator[Law]:
    def path(indices: list[int]) -> Array:
        return np.asarray(pool[np.resize(indices, len(indices) + d.span - 1)])

    paths = drawing(
        states=st.lists(st.integers(0, len(pool) - 1), min_size=2, max_size=7).map(path)
    )

    def shaped(states: Array) -> float:
        size = d.size(pool)
        shapes = [*d(states).shape, len(d.labels(pool))]
        return mismatch(shapes, [len(states) - d.span + 1, size, size], 1)

    def rowwise(states: Array) -> float:
        alone = [d(states[m : m + d.span])[0] for m in range(len(states) - d.span + 1)]
        values, sizes = d(states), np.abs(d(path(list(range(len(pool)))))).max(axis=0)
        # A function that is round-off everywhere has no scale of its own.
        scales = np.maximum(np.abs(values).max(axis=0), sizes + 1e-6 * (min(1, sizes.max()) or 1))
        return mismatch(values / scales, alone / scales)

    def streamed(states: Array) -> float:
        values, data = d(states), SnapshotData.from_trajectories([states, states], [1, 2])
        before, after = (np.sqrt(3 / (len(values) - 1)) * v for v in (values[:-1], values[1:]))
        K, joint = GalerkinOperator(d, data), np.hstack([before, after])
        return mismatch(np.block([[K.G, K.A], [K.A.conj().T, K.L]]), joint.conj().T @ joint)

    try:
        slack = max(1e-9, 100 * roundoff(evaluate(d, path([0, 0])[None])))
    except Exception:
        slack = 1e-9
    yield Law("it has one finite value and one label for each function", shaped, paths)
    yield Law("it repeats", lambda states: mismatch(d(states), d(states)), paths, slack)
    yield Law("each row depends only on its own state", rowwise, paths, slack)
    yield Law("the Galerkin matrices are the weighted sums of its values", streamed, paths, slack)


def _trial_states(d: Dictionary, states: Any) -> Array:
    if states is not None and not isinstance(states, int | np.integer):
        return as_states(states, "states")
    failures = []
    for dimension in _TRIED_DIMENSIONS if states is None else [as_count(states, "The dimension")]:
        pool = np.random.default_rng(0).integers(5, 96, (20, dimension)) / 100
        try:
            evaluate(d, np.resize(pool, (1, d.span + 7, dimension)))
            d.size(pool)
        except Exception as error:
            failures.append(error)
        else:
            return pool
    if states is not None:
        return pool
    raise AssertionError(
        f"{d!r} breaks 1 law.\n\nLaw: it maps (M, d) states to (M, N) values\n  It raised "
        f"{type(failures[0]).__name__}: {failures[0]}\n  If it needs other states, pass some."
    ) from failures[0]
