"""Hypothesis strategies for the objects of Koopman analysis.

They draw sizes and seeds, and build well-conditioned values from them, so a law can be held to a
tolerance near round-off. Values are complex, weights uneven and dictionaries not orthogonal,
since real orthonormal cases hide wrong adjoints.

Examples
--------
>>> from hypothesis import given, settings
>>> @given(finite_problems(measure_preserving_systems()))
... @settings(deadline=None, derandomize=True, max_examples=10)
... def compression_of_a_unitary_is_a_contraction(problem):
...     assert problem.operator().norm() <= 1 + 1e-12
>>> compression_of_a_unitary_is_a_contraction()
"""

import cmath
import math
from typing import TypeAlias

import numpy as np
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from koopalg import dictionaries as built_in
from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.algebra import Observable, ObservableSpace, Operator, identity
from koopalg.data import Quadrature
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.testing.chains import markov_chains, reversible_chains
from koopalg.testing.finite import FiniteProblem, FiniteSystem, TableDictionary
from koopalg.testing.function_strategies import function_operators, smooth_functions
from koopalg.testing.measure_strategies import (
    GENERATORS,
    angles,
    atomic_measures,
    density_measures,
    filters,
    moments,
    rational_kernels,
    spectral_measures,
    weight_lists,
)

__all__ = [
    "angles",
    "atomic_measures",
    "density_measures",
    "dictionaries",
    "filters",
    "finite_problems",
    "finite_systems",
    "function_operators",
    "markov_chains",
    "matrices",
    "measure_preserving_systems",
    "moments",
    "observables",
    "operator_expressions",
    "points",
    "quadratures",
    "rational_kernels",
    "reversible_chains",
    "smooth_functions",
    "spectral_measures",
    "table_dictionaries",
]

_Expression: TypeAlias = tuple[Operator, Array]


def points(radius: float = 2.0) -> st.SearchStrategy[complex]:
    """Complex numbers in a disc about 0. They include 0, and points on the real axis."""
    moduli = st.integers(0, 1000).map(lambda k: radius * k / 1000)
    return st.builds(cmath.rect, moduli, st.integers(-999, 1000).map(lambda k: math.pi * k / 1000))


@st.composite
def matrices(
    draw: st.DrawFn, rows: int, columns: int, *, condition: float = 10.0, real: bool = False
) -> Array:
    """Matrices of full rank, whose singular values fall from 1 to 1/`condition`."""
    rng, rank = draw(GENERATORS), min(as_count(rows, "rows"), as_count(columns, "columns"))
    left, right = (np.linalg.qr(_normal(rng, (n, rank), real))[0] for n in (rows, columns))
    return np.asarray((left * np.geomspace(1, 1 / condition, rank)) @ right.conj().T)


@st.composite
def quadratures(draw: st.DrawFn, max_nodes: int = 12, max_dimension: int = 3) -> Quadrature:
    """Random nodes in [−1, 1]^d, with uneven weights."""
    count, dimension = draw(st.integers(1, max_nodes)), draw(st.integers(1, max_dimension))
    nodes = draw(GENERATORS).uniform(-1, 1, (count, dimension))
    return Quadrature(nodes, draw(weight_lists(count)))


@st.composite
def finite_systems(draw: st.DrawFn, min_states: int = 2, max_states: int = 10) -> FiniteSystem:
    """Any map on finitely many states, with uneven weights. Its operator is seldom normal."""
    count = draw(st.integers(min_states, max_states))
    images = draw(st.lists(st.integers(0, count - 1), min_size=count, max_size=count))
    return FiniteSystem(images, draw(weight_lists(count)))


@st.composite
def measure_preserving_systems(
    draw: st.DrawFn, min_states: int = 2, max_states: int = 10
) -> FiniteSystem:
    """Permutations, with weights that differ between cycles. Their operators are unitary."""
    images = draw(st.permutations(range(draw(st.integers(min_states, max_states)))))
    count, cycles = connected_components(FiniteSystem(images).koopman)
    weights = draw(weight_lists(count))
    return FiniteSystem(images, np.array(weights)[cycles])


def table_dictionaries(
    states: int, size: int, *, condition: float = 10.0, real: bool = False
) -> st.SearchStrategy[TableDictionary]:
    """Dictionaries of `size` functions on `states` states, with about that condition number.

    The values have no more decimals than that needs.
    """
    decimals = 2 + math.ceil(math.log10(condition))
    tables = matrices(states, size, condition=condition, real=real)
    return tables.map(lambda values: TableDictionary(values.round(decimals)))


def dictionaries(dimension: int = 1) -> st.SearchStrategy[Dictionary]:
    """Built-in dictionaries for real states of this dimension, with sums, products and delays."""
    degrees, d = st.integers(0, 2), as_count(dimension, "dimension")
    families = st.sampled_from(
        [built_in.Monomials, built_in.Legendre, built_in.Chebyshev, built_in.Hermite]
    )
    single: st.SearchStrategy[Dictionary] = st.one_of(
        st.sampled_from(
            [built_in.Coordinates(), built_in.Constant(), built_in.Indicators([-1, 0.5, 1])]
        ),
        st.builds(lambda family, degree: family(degree), families, degrees),
        st.builds(built_in.Fourier, st.integers(0, 1), real=st.booleans()),
        st.just(built_in.RadialBasis([[0.0] * d, [0.5] * d])),
    )
    return st.one_of(
        single,
        st.builds(Dictionary.__add__, single, single),
        st.builds(Dictionary.__mul__, single, single),
        st.builds(built_in.Delays, st.integers(1, 3), single),
    )


@st.composite
def finite_problems(
    draw: st.DrawFn, systems: st.SearchStrategy[FiniteSystem] | None = None
) -> FiniteProblem:
    """A system with a real or complex dictionary, of fewer functions than it has states."""
    system = draw(finite_systems() if systems is None else systems)
    if len(system) < 2:
        raise KoopalgValueError("A problem needs 2 states or more. Raise min_states.")
    size, real = draw(st.integers(1, len(system) - 1)), draw(st.sampled_from([False, False, True]))
    return FiniteProblem(system, draw(table_dictionaries(len(system), size, real=real)))


def observables(space: ObservableSpace) -> st.SearchStrategy[Observable]:
    """Complex observables of norm 1."""
    return matrices(space.dimension, 1).map(lambda column: Observable(space, column))


@st.composite
def operator_expressions(
    draw: st.DrawFn, space: ObservableSpace, max_depth: int = 3
) -> _Expression:
    """Pairs of a lazy expression on the space and its matrix, which NumPy computed alongside.

    The expressions use sums, differences, multiples, products, powers, adjoints and resolvents.
    """
    size = space.dimension
    kinds = ["matrix", "identity", "adjoint", "multiple", "power", "resolvent", "+", "-", "@"]
    kind = draw(st.sampled_from(kinds if max_depth > 0 else kinds[:2]))
    if kind == "identity":
        return identity(space), np.eye(size)
    if kind == "matrix":
        matrix = draw(matrices(size, size, real=draw(st.booleans())))
        return Operator(space, space, matrix), matrix

    A, a = draw(operator_expressions(space, max_depth - 1))
    if kind == "adjoint":
        return A.H, a.conj().T
    if kind == "multiple":
        scalar = draw(points())
        return scalar * A, scalar * a
    if kind == "power":
        exponent = draw(st.integers(0, 3))
        return A**exponent, np.linalg.matrix_power(a, exponent)
    if kind == "resolvent":
        z = cmath.rect(2 * float(np.linalg.norm(a, 2)) + 1, cmath.phase(draw(points())))
        return A.resolvent(z), np.linalg.inv(a - z * np.eye(size))

    B, b = draw(operator_expressions(space, max_depth - 1))
    return {"+": (A + B, a + b), "-": (A - B, a - b), "@": (A @ B, a @ b)}[kind]


def _normal(rng: np.random.Generator, shape: tuple[int, int], real: bool) -> Array:
    values = rng.standard_normal(shape)
    return values if real else values + 1j * rng.standard_normal(shape)
