"""Smoothing kernels: periodic approximations of a unit point mass."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_positive
from koopalg._support.arrays import EPSILON, HALF_THE_DIGITS, as_vector, finite_copy, require_real
from koopalg._support.values import Array, Value, lazy
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.circle.power_sums import power_sums
from koopalg.measures.angles import TURN, at_angles
from koopalg.measures.densities import Series

# About 20 spacings of doubles near π. Angles cannot resolve a narrower kernel.
_SMALLEST_WIDTH = 1e-14
# Far above any usable order. It refuses an absurd one before the O(order²) residues are computed.
_MOST_POLES = 500
# The orders at which a subclass's multipliers are sought. Half of each must be negligible.
_TRIED_ORDERS = tuple(2**power for power in range(8, 18))
# Just above the round-off of a Fourier transform, for a kernel whose values lose a digit or two.
_NEGLIGIBLE = 1e-13


class SmoothingKernel(Value):
    """A real periodic function κ of mass 1, with which measures are convolved.

    The built-in kinds are `RationalKernel` and the `FilterKernel` of a `Filter`. A subclass defines
    `__call__`, or `multipliers`, or both, and whichever it lacks is found from the other. Its
    multipliers must fall to round-off by the order 65,536, as those of a smooth kernel do.

    Examples
    --------
    >>> from koopalg import AtomicMeasure
    >>> class Heat(SmoothingKernel):
    ...     def multipliers(self, order):
    ...         return np.exp(-0.1**2 * np.arange(order + 1) ** 2 / 2)
    >>> print(AtomicMeasure([1], [1]).smooth(Heat()).density(1).round(4), Heat()(0).round(4))
    3.9894 3.9894
    """

    def __call__(self, angles: ArrayLike) -> Any:
        """The kernel's value at each angle."""
        return at_angles(self._values, angles)

    def multipliers(self, order: int) -> Array:
        """∫ κ(θ) exp(ikθ) dθ for k = 0, …, order. Smoothing multiplies the moments by these."""
        return self._multipliers(as_count(order, "order", 0))

    @property
    def _bandwidth(self) -> int:
        """The order beyond which the multipliers are zero, to round-off."""
        return len(self._resolved) - 1

    def _values(self, angles: Array) -> Array:
        """The values at an array of angles."""
        return Series(self._resolved).values(angles.ravel()).reshape(angles.shape)

    def _multipliers(self, order: int) -> Array:
        """The multipliers up to an order."""
        return np.pad(self._resolved[: order + 1], (0, max(0, order - self._bandwidth)))

    @lazy
    def _resolved(self) -> Array:
        """A subclass's multipliers, as far as they are above round-off."""
        for order in _TRIED_ORDERS:
            found = self._from_public_methods(order)
            last = int(np.flatnonzero(np.abs(found) > _NEGLIGIBLE).max(initial=0))
            if (resolved := 2 * last <= order) and abs(found[0] - 1) < HALF_THE_DIGITS:
                return np.append(1, found[1 : last + 1])
        name = type(self).__name__
        if resolved:
            raise KoopalgValueError(f"{name} has the mass {found[0].real:.9g}, and must have 1.")
        raise KoopalgValueError(
            f"The multipliers of {name} have not fallen to round-off by the order {order // 2:,}. "
            "It is too narrow, or has a jump or a corner. For a rough kernel, use a Filter."
        )

    def _from_public_methods(self, order: int) -> Array:
        if type(self).multipliers is not SmoothingKernel.multipliers:
            return as_vector(self.multipliers(order), order + 1, "multipliers", "order from 0")
        if type(self).__call__ is SmoothingKernel.__call__:
            raise KoopalgTypeError(f"{type(self).__name__} must define __call__ or multipliers.")
        values = as_vector(self(TURN * np.fft.fftfreq(2 * order)), 2 * order, "values", "angle")
        require_real(values, "A kernel's values")
        return np.asarray(np.fft.rfft(values.real).conj() * math.pi / order)


def as_kernel(kernel: object) -> SmoothingKernel:
    """The argument, if it is a smoothing kernel."""
    remedy = "Use RationalKernel(order, epsilon), or a filter's kernel(degree)."
    return as_instance(kernel, SmoothingKernel, "kernel", remedy)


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
