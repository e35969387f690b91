"""The laws of an operator on functions."""

import math
from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st

from koopalg._support.arguments import as_instance, as_positive
from koopalg._support.values import Array
from koopalg.data import Quadrature
from koopalg.dictionaries import HermiteFunctions, Legendre
from koopalg.dictionaries.derivatives import WeightedSum
from koopalg.dictionaries.dictionary import Dictionary, DictionaryLike, as_dictionary
from koopalg.errors import KoopalgError, KoopalgValueError
from koopalg.operators import Derivative, FunctionOperator
from koopalg.operators.coefficients import CoefficientLike
from koopalg.operators.images import column
from koopalg.testing.laws import Law, drawing, mismatch, verify

# The nodes along each side of the default rule, in one, two and three dimensions.
_DEFAULT_NODES = {1: 100, 2: 50, 3: 24}
# The laws that hold state by state are tried on so many of the nodes.
_TRIED_STATES = 12
# A mismatch that falls by this factor on functions that vanish at the boundary came from there.
_EXPLAINED = 30


def check_function_operator(
    T: FunctionOperator,
    dictionary: "DictionaryLike | None" = None,
    quadrature: Quadrature | None = None,
    *,
    density: CoefficientLike | None = None,
    tolerance: float = 1e-6,
) -> None:
    """Assert that an operator on functions is linear and pointwise, and that its adjoint is one.

    The derivatives of its images must agree with finite differences too. If the adjoint fails, the
    report says whether the cause is the measure, boundary terms, or the adjoint's own formula. An
    operator with no adjoint is held to the other laws only.

    Parameters
    ----------
    T
        The operator.
    dictionary, quadrature
        Functions in its domain, and an accurate rule for the measure. The default is Hermite
        functions with dx on the whole space, in the first dimension up to 3 that T accepts.
    density
        That of the quadrature's measure. The adjoint that is tested is ``T.adjoint(density)``.
    tolerance
        The relative error that is allowed, for the quadrature and for numerical derivatives.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.

    Examples
    --------
    >>> check_function_operator(Derivative())
    >>> check_function_operator(Derivative(), Legendre(3), Quadrature.gauss_legendre(20))
    Traceback (most recent call last):
    AssertionError: D0 breaks 1 law.
    <BLANKLINE>
    Law: the adjoint satisfies <Tf, g> = <f, T*g>. Boundary terms do not vanish...
    """
    __tracebackhide__ = True
    as_instance(T, FunctionOperator, "T")  # type: ignore[type-abstract]
    functions = (
        HermiteFunctions(3) if dictionary is None else as_dictionary(dictionary, "dictionary")
    )
    if quadrature is None:
        quadrature = _whole_space(T @ functions)
    rule, slack = (
        as_instance(quadrature, Quadrature, "quadrature"),
        as_positive(tolerance, "tolerance"),
    )
    pointwise = _pointwise_laws(T, functions, _typical_states(rule), slack)
    verify(T, [*pointwise, *_adjoint_laws(T, functions, rule, density, slack)])


def _pointwise_laws(T: FunctionOperator, d: Dictionary, pool: Array, slack: float) -> Iterator[Law]:
    def scale(images: Array) -> float:
        # An image that is zero but for round-off has no scale of its own.
        return float(max(np.abs(images).max(), slack * np.abs(d(pool)).max()))

    def linear(a: complex, i: int, j: int) -> float:
        f, images = column(d, i), (T @ d)(pool)
        mixed = (T @ WeightedSum.of(f, [(a, f), (1.0, column(d, j))]))(pool)[:, 0]
        return mismatch(mixed, a * images[:, i] + images[:, j], scale(images))

    def rowwise(count: int) -> float:
        images = (T @ d)(pool)
        return mismatch((T @ d)(pool[-count:]), images[-count:], scale(images))

    def differentiable(coordinate: int) -> float:
        try:
            claimed = (T @ d).derivative(coordinate)(pool)
        except KoopalgValueError:
            return 0.0
        found = Dictionary.from_function((T @ d).values).derivative(coordinate)(pool)
        width = float(np.abs(pool[:, coordinate] - pool[0, coordinate]).max()) or 1.0
        return mismatch(claimed, found, max(scale(found), scale((T @ d)(pool)) / width))

    columns = st.integers(0, d.size(pool) - 1)
    cases = drawing(a=st.sampled_from([1, -2, 1j, 2 + 1j]), i=columns, j=columns)
    yield Law("it is linear: T(a f_i + f_j) = a T f_i + T f_j", linear, cases, slack)
    counts = [{"count": count} for count in (1, 2, 5)]
    yield Law("each row of the images depends only on its own state", rowwise, counts, slack)
    coordinates = [{"coordinate": i} for i in range(pool.shape[1])]
    statement = "the derivatives of the images agree with finite differences"
    yield Law(statement, differentiable, coordinates, slack)


def _adjoint_laws(
    T: FunctionOperator,
    d: Dictionary,
    rule: Quadrature,
    density: CoefficientLike | None,
    slack: float,
) -> Iterator[Law]:
    try:
        T.adjoint()
    except KoopalgValueError:
        return

    def gap(operator: FunctionOperator, functions: Dictionary) -> float:
        roots = np.sqrt(rule.weights)[:, None]
        images = operator @ functions, operator.adjoint(density) @ functions
        X, Y, Z = (roots * each(rule.nodes) for each in (functions, *images))
        X, Y, Z = np.array([X, Y, Z]) / np.linalg.norm(X, axis=0).clip(min=np.finfo(float).tiny)
        size = max(slack, *(float(np.linalg.norm(each, axis=0).max()) for each in (Y, Z)))
        return mismatch(X.conj().T @ Y, Z.conj().T @ X, size)

    def cause() -> str:
        if (whole := gap(T, d)) <= slack:
            return ""
        inner, small = _vanishing_at_the_boundary(rule), max(slack, whole / _EXPLAINED)
        # Integration by parts holds for such functions only if the density is the rule's own.
        if max(gap(Derivative(i), inner) for i in range(rule.nodes.shape[1])) > max(small, 0.01):
            measure = "dx" if density is None else "density * dx"
            return (
                f". The measure is wrong: the quadrature does not integrate against {measure}, or "
                "is too coarse. Pass its own density"
            )
        if gap(T, inner) <= small:
            return ". Boundary terms do not vanish: use functions that are periodic or zero there"
        return (
            ". Neither the measure nor boundary terms explain it, so the formula of H is wrong, a "
            "branch of the inverse is missing, or the rule is too coarse for the images"
        )

    try:
        explanation = cause()
    except Exception:
        # The law itself reports whatever is raised.
        explanation = ""
    statement = f"the adjoint satisfies <Tf, g> = <f, T*g>{explanation}"
    yield Law(statement, lambda dictionary: gap(T, dictionary), [{"dictionary": d}], slack)


def _vanishing_at_the_boundary(rule: Quadrature) -> Dictionary:
    """Polynomials of low degree, with a double zero on each face of the box of the nodes."""
    box = np.column_stack([rule.nodes.min(axis=0), rule.nodes.max(axis=0)])
    quadratics = (Legendre(2, side).on(i) for i, side in enumerate(box))
    arches = [
        WeightedSum.of(column(q, 0), [(1.0, column(q, 0)), (-1.0, column(q, 2))])
        for q in quadratics
    ]
    return math.prod(2 * arches, start=Legendre(1, box))


def _typical_states(rule: Quadrature) -> Array:
    shares, count = rule.weights / rule.weights.sum(), int(np.count_nonzero(rule.weights))
    rows = np.random.default_rng(0).choice(len(rule), min(_TRIED_STATES, count), False, shares)
    return np.asarray(rule.nodes[rows])


def _whole_space(images: Dictionary) -> Quadrature:
    for dimension, count in _DEFAULT_NODES.items():
        try:
            images(np.linspace(0.1, 0.9, 5 * dimension).reshape(5, dimension))
        except (KoopalgError, IndexError, ValueError):
            continue
        return Quadrature.whole_line(count) ** dimension
    return Quadrature.whole_line(_DEFAULT_NODES[1])
