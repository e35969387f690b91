"""Smoothing kernels: periodic approximations of a unit point mass."""

import abc
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_positive
from koopalg._support.arrays import EPSILON, HALF_THE_DIGITS, as_vector, finite_copy
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.power_sums import power_sums
from koopalg.measures.angles import TURN, at_angles

# About 20 spacings of doubles near π. Angles cannot resolve a narrower kernel.
_SMALLEST_WIDTH = 1e-14
# Far above any usable order. It refuses an absurd one before the O(order²) residues are computed.
_MOST_POLES = 500


class SmoothingKernel(Value, abc.ABC):
    """A real periodic function κ of mass 1, with which measures are convolved.

    The kinds are `RationalKernel` and the `FilterKernel` of a `Filter`.
    """

    def __call__(self, angles: ArrayLike) -> Any:
        """The kernel's value at each angle."""
        return at_angles(self._values, angles)

    def multipliers(self, order: int) -> Array:
        """∫ κ(θ) exp(ikθ) dθ for k = 0, …, order. Smoothing multiplies the moments by these."""
        return self._multipliers(as_count(order, "order", 0))

    @property
    @abc.abstractmethod
    def _bandwidth(self) -> int:
        """The order beyond which the multipliers are zero, to round-off."""

    @abc.abstractmethod
    def _values(self, angles: Array) -> Array:
        """The values at an array of angles."""

    @abc.abstractmethod
    def _multipliers(self, order: int) -> Array:
        """The multipliers up to an order."""


def as_kernel(kernel: object) -> SmoothingKernel:
    """The argument, if it is a smoothing kernel."""
    remedy = "Use RationalKernel(order, epsilon), or a filter's kernel(degree)."
    return as_instance(kernel, SmoothingKernel, "kernel", remedy)  # type: ignore[type-abstract]


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class RationalKernel(SmoothingKernel):
    """The periodic sum of K(θ/ε)/ε, where K(x) = Im Σ_j α_j/(x − a_j) / π.

    The residues α_j solve Σ α_j a_jᵏ = δ_k0 for k below the order m. Smoothing then errs by
    O(εᵐ log(1/ε)) wherever a density is smooth. Order 1 is the Poisson kernel. Higher orders take
    negative values, and so may the densities that they give.

    The residues grow with the order and cancel, so values carry a round-off of Σ|α_j| × 2e-16,
    relative to the peak. A kernel is refused if that exceeds 1e-8, as it does above order 17.

    Parameters
    ----------
    order
        m, which is also the number of poles.
    epsilon
        The width ε, in radians.
    poles
        Distinct points a_j above the real axis. The default is 2j/(m + 1) − 1 + i.
    residues
        Your own α_j, one for each pole. They are trusted to have the given order.

    Examples
    --------
    >>> kernel = RationalKernel(order=3, epsilon=0.1)
    >>> kernel.residues.round(12) + 0
    array([-2.+1.j,  5.+0.j, -2.-1.j])
    >>> kernel([0.0, 0.3]).round(4)
    array([ 8.2761, -0.0238])
    """

    order: int
    epsilon: float
    poles: Array
    residues: Array
    _mass: float

    def __init__(
        self,
        order: int,
        epsilon: float,
        *,
        poles: ArrayLike | None = None,
        residues: ArrayLike | None = None,
    ) -> None:
        order, epsilon = as_count(order, "order"), as_positive(epsilon, "epsilon")
        if order > _MOST_POLES:
            raise _beyond_precision(order)
        if poles is None:
            poles = (2 * np.arange(1, order + 1) - order - 1) / (order + 1) + 1j
        count = order if residues is None else finite_copy(residues, "residues").size
        a = _as_poles(as_vector(poles, count, "poles", "order" if residues is None else "residue"))
        alpha = _residues(a) if residues is None else as_vector(residues, count, "residues", "pole")
        if not np.abs(alpha).sum() * EPSILON < HALF_THE_DIGITS:
            raise _beyond_precision(order)
        if not _SMALLEST_WIDTH <= epsilon * float(a.imag.min()) <= 1 / _SMALLEST_WIDTH:
            raise KoopalgValueError(
                f"With epsilon={epsilon:g}, the kernel's width is beyond what angles in double "
                f"precision resolve. Keep it between {_SMALLEST_WIDTH:g} and "
                f"{1 / _SMALLEST_WIDTH:g}."
            )
        mass = 1.0 if residues is None else float(alpha.sum().real)
        self.__attrs_init__(order, epsilon, a, alpha.astype(np.complex128), mass)

    def __repr__(self) -> str:
        return f"RationalKernel(order={self.order}, epsilon={self.epsilon:g})"

    @property
    def _depth(self) -> float:
        """The distance of the nearest pole from the real axis of angles."""
        return self.epsilon * float(self.poles.imag.min())

    @property
    def _bandwidth(self) -> int:
        return math.ceil(-math.log(EPSILON) / self._depth)

    def _values(self, angles: Array) -> Array:
        # κ(t) = Im Σ α cot((t − εa)/2)/2π, and the cotangent is b + (1 + b²)/(tan(t/2) − b).
        tangents, b = np.tan(angles / 2), np.tan(self.epsilon * self.poles / 2)
        values: Array = np.full(angles.shape, (self.residues @ b).imag)
        for pole, residue in zip(b, self.residues * (1 + b**2), strict=True):
            offsets = tangents - pole.real
            values += (residue.imag * offsets + residue.real * pole.imag) / (
                offsets**2 + pole.imag**2
            )
        return values / TURN

    def _antiderivative(self, angles: Array) -> Array:
        """A continuous function on the whole line, whose derivative is the kernel."""
        values: Array = self._mass * angles / 2
        for pole, residue in zip(self.poles, self.residues, strict=True):
            values += (residue * np.log(-np.expm1(1j * (self.epsilon * pole - angles)))).imag
        return values / math.pi

    def _multipliers(self, order: int) -> Array:
        multipliers = power_sums(self.residues, np.exp(1j * self.epsilon * self.poles), order)
        multipliers[0] = self._mass
        return multipliers


def _as_poles(poles: Array) -> Array:
    if not poles.size or np.any(poles.imag <= 0) or len(np.unique(poles)) < len(poles):
        raise KoopalgValueError(
            f"poles must be distinct and lie above the real axis, but they are {poles.tolist()}."
        )
    return poles


def _residues(poles: Array) -> Array:
    """The Lagrange polynomials of the poles at 0, which solve the Vandermonde system exactly."""
    others = [np.delete(poles, j) for j in range(len(poles))]
    with np.errstate(all="ignore"):
        return np.array([np.prod(rest / (rest - a)) for a, rest in zip(poles, others, strict=True)])


def _beyond_precision(order: int) -> KoopalgValueError:
    return KoopalgValueError(
        f"A kernel of order {order:,} with these poles is beyond double precision: its residues "
        "are so large that over half the digits would cancel. Use a lower order (17 at most with "
        "the default poles), or poles that are further apart."
    )
