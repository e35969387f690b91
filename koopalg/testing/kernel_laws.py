"""The laws of filters and kernels."""

import math
from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st

from koopalg._support.arguments import as_count, as_instance
from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.dictionaries import ReproducingKernel
from koopalg.dictionaries.reproducing_kernel import KernelFunction, scaled_to
from koopalg.measures import (
    AtomicMeasure,
    Filter,
    FilterKernel,
    RationalKernel,
    SmoothingKernel,
    SpectralMeasure,
)
from koopalg.measures.angles import TURN
from koopalg.measures.filters import as_filter
from koopalg.testing import measure_strategies as strategies
from koopalg.testing.laws import Law, drawing, mismatch, verify
from koopalg.testing.rates import vanishing_order

# A flatter filter meets `_FILTER_FLOOR` too early for its order to be measured.
_HIGHEST_MEASURED = 16
# The tail of a kernel of degree 512 meets that floor at about this order.
_HIGHEST_POINTWISE = 6
# Orders are whole numbers, so a slack under a half still tells each from the next.
_ORDER_SLACK = 0.4
# Values of order 1 that cancel to less than this keep under five figures, too few for a slope.
_FILTER_FLOOR = 1e-11
# More points expose subtler indefinite kernels, and the eigenvalues cost the cube of this.
_CLOUD_POINTS = 150
# It stands for a measured order that is infinite, so that a violation is a finite number.
_UNBOUNDED_ORDER = 99


def check_filter(f: Filter) -> None:
    """Assert that a filter is even, keeps the mass, and has the order that it claims.

    The order is measured from how flat the filter is at 0 and 1, up to order 16, and from how fast
    its kernel falls away from an atom, up to order 6. The violation is then the shortfall in order.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.

    Examples
    --------
    >>> check_filter(Filter(lambda x: (1 - x**2) ** 2, order=2))
    >>> check_filter(Filter(lambda x: (1 - x**2) ** 3, order=3, name="triweight"))
    Traceback (most recent call last):
    AssertionError: <Filter triweight of order 3> breaks 1 law.
    <BLANKLINE>
    Law: the order conditions: 1 - nu near x = 0, and nu near x = 1, vanish to order 3
      The violation is 1, and 0.4 is allowed.
      Smallest input found:
        x = 0
    """
    __tracebackhide__ = True
    verify(as_filter(f), _filter_laws(f))


def _filter_laws(nu: Filter) -> Iterator[Law]:
    def flatness(x: int) -> float:
        def error(h: float) -> float:
            return float(nu(1 - h) if x else 1 - nu(h))

        return min(nu.order, _HIGHEST_MEASURED) - min(
            vanishing_order(error, 0.5, _FILTER_FLOOR), _UNBOUNDED_ORDER
        )

    def mass(measure: SpectralMeasure, N: int) -> float:
        return mismatch(measure.moments(N).filtered(nu).mass, measure.mass)

    def pointwise(N: int) -> float:
        far = np.linspace(1, math.pi, 16 * N)
        coarse, fine = (np.abs(nu.kernel(n)(far)).max() for n in (N, 4 * N))
        measured = math.log(coarse / fine, 4) if fine > _FILTER_FLOOR else _UNBOUNDED_ORDER
        return min(nu.order, _HIGHEST_POINTWISE) - measured

    points = drawing(x=st.integers(1, 100).map(lambda k: 1 / k if k < 9 else k / 100))
    cases = drawing(measure=strategies.atomic_measures(), N=st.integers(1, 9))
    yield Law("it is even: nu(-x) = nu(x)", lambda x: abs(nu(x) - nu(-x)), points)
    yield Law("filtering keeps the mass, so nu(0) = 1", mass, cases)
    statement = (
        f"the order conditions: 1 - nu near x = 0, and nu near x = 1, vanish to order {nu.order}"
    )
    yield Law(statement, flatness, [{"x": 0}, {"x": 1}], _ORDER_SLACK)
    statement = f"away from an atom, the filtered series falls at order {nu.order}, from N to 4N"
    yield Law(statement, pointwise, [{"N": 128}], _ORDER_SLACK)


def check_kernel(
    k: SmoothingKernel | ReproducingKernel | KernelFunction, dimension: int = 2
) -> None:
    """Assert the laws of a kernel.

    A `RationalKernel` must meet the Vandermonde conditions, have mass 1, equal its periodised sum
    and its resolvent formula, and converge weakly and pointwise at its order. A `FilterKernel` is
    held to `check_filter`. Any other `SmoothingKernel` must have mass 1, and values that agree with
    its multipliers. A `ReproducingKernel`, or a function for one, must be Hermitian and
    positive semidefinite on states of the given `dimension`.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.
    """
    __tracebackhide__ = True
    if isinstance(k, FilterKernel):
        verify(k, _filter_laws(k.filter))
    elif isinstance(k, SmoothingKernel) and not isinstance(k, RationalKernel):
        verify(k, _smoothing_laws(k))
    elif callable(k) and not isinstance(k, RationalKernel | Filter):
        k = k if isinstance(k, ReproducingKernel) else ReproducingKernel(k)
        verify(k, _reproducing_laws(k, as_count(dimension, "dimension")))
    else:
        remedy = "A FilterKernel or a ReproducingKernel will do too."
        verify(k, _rational_laws(as_instance(k, RationalKernel, "k", remedy)))


def _smoothing_laws(kernel: SmoothingKernel) -> Iterator[Law]:
    def agreement(count: int) -> float:
        angles, smoothed = TURN * np.fft.fftfreq(count), AtomicMeasure([0], [1]).smooth(kernel)
        return mismatch(kernel(angles), smoothed.density(angles))

    yield Law("it has mass 1", lambda k: abs(kernel.multipliers(k)[0] - 1), [{"k": 0}])
    statement = "its multipliers are the integrals of its values times exp(+ik theta)"
    yield Law(statement, agreement, [{"count": 7}, {"count": 1001}])


def _rational_laws(kernel: RationalKernel) -> Iterator[Law]:
    a, alpha, m = np.asarray(kernel.poles), np.asarray(kernel.residues), kernel.order
    noise = EPSILON * float(np.abs(alpha).sum())

    def of_width(epsilon: float) -> RationalKernel:
        return RationalKernel(m, epsilon, poles=a, residues=alpha)

    def vandermonde(k: int) -> float:
        return mismatch(alpha @ a**k, float(k == 0), float(np.abs(alpha) @ np.abs(a) ** k))

    def mass(epsilon: float) -> float:
        wide = of_width(epsilon)
        return float(abs(TURN * wide(np.linspace(0, TURN, 2 * wide._bandwidth + 2)[1:]).mean() - 1))

    def periodised(theta: float) -> float:
        turns, shifts = 2000, kernel.epsilon * a
        x = theta + TURN * np.arange(-turns, turns + 1)
        tail = 2 * (shifts - theta) / (TURN**2 * (turns + 0.5))
        total = (alpha @ (np.sum(1 / (x - shifts[:, None]), axis=1) + tail)).imag / math.pi
        return mismatch(kernel(theta), total, 1 + 1 / kernel._depth)

    def resolvent(measure: AtomicMeasure, theta: float) -> float:
        z, points = np.exp(1j * (theta - kernel.epsilon * a))[:, None], np.exp(1j * measure.angles)
        value = -(alpha @ ((points + z) / (points - z)) @ measure.weights).real / TURN
        scale = measure.mass * (1 + 1 / kernel._depth) ** 2
        return mismatch(measure.smooth(kernel).density(theta), value, scale)

    def weak(k: int) -> float:
        def error(epsilon: float) -> float:
            return float(abs(of_width(epsilon).multipliers(k)[k] - 1))

        return m - min(
            vanishing_order(error, 1 / (k * np.abs(a).max()), 1e5 * noise), _UNBOUNDED_ORDER
        )

    def pointwise(theta: float) -> float:
        def error(epsilon: float) -> float:
            return float(np.abs(of_width(epsilon)(theta + np.array([0, 0.4, -2 * theta]))).max())

        return m - min(vanishing_order(error, 0.2 / np.abs(a).max(), 1e5 * noise), _UNBOUNDED_ORDER)

    angles, slack = strategies.angles(), 1e-9 + 100 * noise
    statement = (
        f"the Vandermonde conditions for order {m}: the sum of residues * poles**k is [k = 0]"
    )
    yield Law(statement, vandermonde, [{"k": k} for k in range(m)], 1e-12)
    yield Law("it has mass 1", mass, [{"epsilon": 0.5 / float(a.imag.min())}], slack)
    if kernel.epsilon * np.abs(a).max() < 10:
        yield Law("it equals the periodised sum", periodised, drawing(theta=angles), slack)
        cases = drawing(measure=strategies.atomic_measures(), theta=angles)
        yield Law("smoothing equals the resolvent formula", resolvent, cases, slack)
    yield Law(f"the moment c_k converges at order {m}", weak, [{"k": 1}, {"k": 2}], _ORDER_SLACK)
    statement = f"away from an atom, the density falls at order {m}"
    yield Law(statement, pointwise, [{"theta": 1.0}], _ORDER_SLACK)


def _reproducing_laws(kernel: ReproducingKernel, dimension: int) -> Iterator[Law]:
    k = scaled_to(kernel, np.array([[0.0], [2.0]]))
    state = st.lists(st.integers(-4, 4), min_size=dimension, max_size=dimension)
    cases = drawing(states=st.lists(state, min_size=1, max_size=8).map(lambda x: np.array(x) / 2))

    def pairwise(states: Array) -> float:
        return mismatch(k(states, states), [[k([x], [y])[0, 0] for y in states] for x in states])

    def hermitian(states: Array) -> float:
        return mismatch(k(states, states), k(states, states).conj().T)

    def semidefinite(states: Array) -> float:
        values = np.linalg.eigvalsh(k(states, states))
        return float(-values[0] / (np.abs(values).max() or 1))

    yield Law("each value depends only on its two states", pairwise, cases)
    yield Law("it is Hermitian: k(x, y) = conj(k(y, x))", hermitian, cases)
    yield Law("its matrices are positive semidefinite", semidefinite, cases)
    # Some kernels fail only on many close points, at a spacing near their own width.
    cloud = np.random.default_rng(0).uniform(-1, 1, (_CLOUD_POINTS, dimension))
    radii = [{"radius": radius} for radius in (1, 3, 0.3, 10, 0.1)]
    statement = f"it is positive semidefinite on {_CLOUD_POINTS} random points in a cube"
    yield Law(statement, lambda radius: semidefinite(radius * cloud), radii)
