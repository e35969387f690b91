"""The laws of a quadrature rule."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_positive
from koopalg._support.arrays import as_numeric, call_on_states
from koopalg._support.values import Array
from koopalg.data import Quadrature
from koopalg.dictionaries import Monomials
from koopalg.errors import KoopalgValueError
from koopalg.testing.laws import Law, mismatch, verify

# The reference integrals are this much more accurate than the rule is asked to be.
_MARGIN = 0.1


def check_quadrature(
    quadrature: Quadrature,
    degree: int = 1,
    bounds: ArrayLike = (-1.0, 1.0),
    *,
    density: Callable[[Array], ArrayLike] | None = None,
    tolerance: float = 1e-9,
) -> None:
    """Assert that a rule's nodes lie in a box, and that it integrates polynomials there exactly.

    The true integrals come from adaptive cubature, which is quick in up to three dimensions.

    Parameters
    ----------
    quadrature
        The rule.
    degree
        The total degree up to which it should be exact.
    bounds
        One (low, high) pair for all the coordinates, or a pair for each. They may be infinite.
    density
        The density of its measure, with its normalising constant. The default is 1, for dx.
    tolerance
        The error that is allowed, relative to the integral of a polynomial's modulus.

    Raises
    ------
    AssertionError
        With each broken law, the size of the violation, and the smallest input found.

    Examples
    --------
    >>> simpson = Quadrature([0, 0.5, 1], [1 / 6, 4 / 6, 1 / 6])
    >>> check_quadrature(simpson, 3, (0, 1))
    >>> check_quadrature(simpson, 5, (0, 1))
    Traceback (most recent call last):
    AssertionError: <Quadrature: 3 nodes of 1 coordinate> breaks 1 law.
    <BLANKLINE>
    Law: it is exact for polynomials up to degree 5
      The violation is 0.4, and 1e-09 is allowed.
      Smallest input found:
        degree = 4
    """
    __tracebackhide__ = True
    rule, highest = as_instance(quadrature, Quadrature, "quadrature"), as_count(degree, "degree", 0)
    slack, (low, high) = as_positive(tolerance, "tolerance"), _as_box(bounds, rule.nodes.shape[1]).T
    unit = rule.normalized()
    centre = unit.integrate(rule.nodes)
    spread = np.sqrt(unit.integrate((rule.nodes - centre) ** 2))
    spread = np.where(spread > 0, spread, 1.0)
    # SciPy mistakes a half-line that ends above, so such a coordinate is reflected.
    axes = np.where(np.isinf(low), -spread, spread)

    def outside(coordinate: int) -> float:
        beyond = np.maximum(low - rule.nodes, rule.nodes - high) / spread
        return float(beyond[:, coordinate].max())

    def inexact(degree: int) -> float:
        from scipy.integrate import cubature

        powers = Monomials(degree)
        values = powers((rule.nodes - centre) / axes)
        sizes = np.maximum(rule.integrate(np.abs(values)), rule.weights.sum())

        def integrand(u: Array) -> Array:
            rho = 1.0 if density is None else call_on_states(density, centre + axes * u, "density")
            return np.asarray(powers(u) * np.reshape(rho, (-1, 1)) * spread.prod() / sizes)

        limits = np.sort([(low - centre) / axes, (high - centre) / axes], axis=0)
        true = cubature(integrand, *limits, rtol=0, atol=_MARGIN * slack)
        return mismatch(rule.integrate(values) / sizes, true.estimate, 1)

    coordinates = [{"coordinate": i} for i in range(len(low))]
    mass = Law("its weights sum to the measure of the box", inexact, [{"degree": 0}], slack)
    degrees = [{"degree": n} for n in range(1, highest + 1)]
    exact = Law(f"it is exact for polynomials up to degree {highest}", inexact, degrees, slack)
    verify(rule, [Law("its nodes lie within the bounds", outside, coordinates, slack), mass, exact])


def _as_box(bounds: ArrayLike, dimension: int) -> Array:
    box = np.atleast_2d(as_numeric(bounds, "bounds"))
    if box.shape not in ((1, 2), (dimension, 2)) or not (box[:, 0] < box[:, 1]).all():
        raise KoopalgValueError(
            f"bounds must be one (low, high) pair with low < high, or {dimension} of them."
        )
    return np.broadcast_to(box, (dimension, 2))
