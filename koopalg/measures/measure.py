"""Measures on the circle: the one type that every method of estimating them returns."""

import math
from typing import TYPE_CHECKING, Any, Self, cast, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_real, reciprocal, require_callable
from koopalg._support.arrays import EPSILON, HALF_THE_DIGITS, finite_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.measures.angles import (
    AngleFunction,
    as_angle_list,
    at_angles,
    call_on_vector,
    circle_edges,
    even_edges,
)
from koopalg.measures.densities import FIRST_PANELS, Density, Superposition, resolved
from koopalg.measures.kernels import SmoothingKernel, as_kernel
from koopalg.measures.parts import NO_ATOMS, Atoms
from koopalg.measures.smoothing import smoothed
from koopalg.measures.wasserstein import transport_norm

if TYPE_CHECKING:
    from koopalg.measures.kinds import AtomicMeasure, DensityMeasure
    from koopalg.measures.moments import Moments

# Round-off: an atom this far above an angle still counts in the distribution function there.
_CDF_SLACK = 1e-13
# A mass below this share of its terms' moduli, some hundreds of round-offs, counts as zero.
_MASS_ROUNDOFF = 1e-13
# A coarse grid for rough sizes. It is lopsided, so that no probe meets a singularity at 0 or ±π.
_PROBE_EDGES = np.linspace(-3.1, 3.13, 100)
# The depth −log|z| is infinite at z = 0. At this depth z is already zero to round-off.
_LARGEST_DEPTH = 100.0


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class SpectralMeasure(Value):
    """A real measure ξ on the circle of angles [−π, π). It may be signed.

    The spectral measure of an observable g has the moments ⟨𝒦ⁿg, g⟩ = ∫ exp(inθ) dξ, and the mass
    ‖g‖². Its kinds are `AtomicMeasure`, `DensityMeasure` and their sum, `MixedMeasure`. Measures
    add, subtract and scale by real numbers.

    No result depends on a grid. Each comes from a closed form where there is one, and otherwise
    from quadrature that is refined to round-off.

    Examples
    --------
    >>> from koopalg import AtomicMeasure, DensityMeasure
    >>> xi = AtomicMeasure([np.pi / 2], [1]) + 2 * DensityMeasure.uniform()
    >>> xi.moments(2).values.round(12) + 0
    array([ 3.+0.j,  0.+1.j, -1.+0.j])
    >>> xi.cdf([0, np.pi / 2]), round(xi.integrate(np.sin), 12)
    (array([1. , 2.5]), 1.0)
    """

    _atoms: Atoms | None
    _density: Density | None

    __array_ufunc__ = None

    def __init__(self, *_: object, **__: object) -> None:
        raise KoopalgTypeError(
            "Make a SpectralMeasure as AtomicMeasure(angles, weights) or DensityMeasure(density)."
        )

    @lazy
    def mass(self) -> float:
        """The measure of the whole circle."""
        return float(sum(part.moments(0)[0].real for part in self._parts))

    @lazy
    def total_variation(self) -> float:
        """``Σ|w| + ∫|ρ|``. It exceeds the mass if some weights or densities are negative.

        A sequence of quadrature rules converges weakly only if this stays bounded.
        """
        atoms, total = self._atoms or NO_ATOMS, 0.0
        if (density := self._density) is not None:
            name, scale = "The modulus of the density", self._rough_size(np.ones_like)
            modulus = resolved(lambda t: np.abs(density.values(t)), density.edges, name, scale)
            total = modulus.integral.real
        groups = np.unique(atoms.angles, return_inverse=True)[1]
        return total + float(np.abs(np.bincount(groups, atoms.weights)).sum())

    def moments(self, order: int) -> "Moments":
        """c_k = ∫ exp(ikθ) dξ, for k = 0, …, order."""
        from koopalg.measures.moments import Moments

        order = as_count(order, "order", 0)
        require_memory(64 * order, f"{order:,} moments", "Use a lower order.")
        values = np.asarray(sum(part.moments(order) for part in self._parts))
        return Moments(np.append(values[0].real, values[1:]))

    def integrate(self, phi: AngleFunction, breakpoints: ArrayLike = ()) -> complex:
        """∫ φ dξ. It is a float if φ is real.

        A smoothed density or a series has round-off all round the circle, on the scale of the whole
        measure. So has its integral over an arc, however little mass lies there.

        Parameters
        ----------
        phi
            It maps an array of angles in [−π, π) to their values.
        breakpoints
            Angles at which φ has a narrow feature. Jumps and kinks are found without them.
        """
        require_callable(phi, "phi")
        cuts, total = as_angle_list(breakpoints, "breakpoints"), cast("complex", 0.0)
        if self._atoms is not None:
            values = call_on_vector(phi, self._atoms.angles, "the function")
            total += (values @ self._atoms.weights).item()
        if (density := self._density) is not None:
            total += resolved(
                lambda t: call_on_vector(phi, t, "the function") * density.values(t),
                circle_edges(density.edges, even_edges(FIRST_PANELS), cuts),
                "phi times the density",
                self._rough_size(phi, cuts),
            ).integral
        return total

    def cdf(self, angles: ArrayLike) -> Any:
        """The mass of [−π, θ], for each angle θ. It is 0 below −π, and all the mass from π on.

        An atom within round-off of θ counts as being at θ.
        """

        def cumulative(theta: Array) -> Array:
            steps = (self._atoms or NO_ATOMS).cumulative(theta + _CDF_SLACK)
            if self._density is None:
                return steps
            return np.asarray(steps + self._density.cumulative(theta.clip(-math.pi, math.pi)))

        return at_angles(cumulative, angles)

    def caratheodory(self, z: ArrayLike) -> Any:
        """F(z) = ∫ (exp(iθ) + z)/(exp(iθ) − z) dξ, at each point z off the unit circle."""
        points = finite_copy(z, "z")
        with np.errstate(divide="ignore"):
            heights = np.log(np.abs(points.ravel()))
        if np.any(on_circle := np.abs(heights) < 4 * EPSILON):
            raise KoopalgValueError(
                f"z = {points.ravel()[on_circle][0]:g} is on the unit circle, where the "
                "Carathéodory function is not defined. Move it inside or outside, or use smooth."
            )
        angles, depths = np.angle(points.ravel()), np.abs(heights).clip(max=_LARGEST_DEPTH)
        inside = np.asarray(sum(part.caratheodory(angles, depths) for part in self._parts))
        return np.where(heights < 0, inside, -inside.conj()).reshape(points.shape)[()]

    def smooth(self, kernel: SmoothingKernel) -> "DensityMeasure":
        """The convolution with a `RationalKernel`, or with a filter's ``kernel(degree)``.

        Its density is ∫ κ(θ − φ) dξ(φ). Kernels of high order make some values negative.
        """
        terms = [(1.0, smoothed(part, as_kernel(kernel))) for part in self._parts]
        return measure_of(None, Superposition.of(*terms))

    def wasserstein(self, other: "SpectralMeasure") -> float:
        """The Wasserstein-1 distance on the circle, in mass times radians.

        It is the largest ∫ φ d(ξ − other) over periodic φ of slope at most 1. The masses must be
        equal, to 1e-8.
        """
        atoms, density = parts_of(self - as_instance(other, SpectralMeasure, "other"))
        gap = abs(self.mass - other.mass)
        # Two signed measures may both have masses that are only round-off.
        if gap > HALF_THE_DIGITS * abs(self.mass) and gap > self._mass_roundoff:
            raise KoopalgValueError(
                f"The Wasserstein distance needs equal masses, and these are {self.mass:.10g} and "
                f"{other.mass:.10g}. Compare the measures' normalized() forms."
            )
        return transport_norm(atoms or NO_ATOMS, density)

    def normalized(self) -> Self:
        """The multiple of mass 1."""
        if abs(self.mass) <= self._mass_roundoff:
            raise KoopalgValueError("This measure has mass 0, so no multiple of it has mass 1.")
        return self / self.mass

    def __add__(self, other: "SpectralMeasure") -> "SpectralMeasure":
        as_instance(other, SpectralMeasure, "What is added to a measure")
        atoms = [part for part, _ in map(parts_of, (self, other)) if part is not None]
        densities = [(1.0, part) for _, part in map(parts_of, (self, other)) if part is not None]
        joined = None
        if atoms:
            angles, weights = zip(*((a.angles, a.weights) for a in atoms), strict=True)
            joined = Atoms(np.concatenate(angles), np.concatenate(weights))
        density = Superposition.of(*densities) if densities else None
        return measure_of(joined, density)

    def __radd__(self, other: "SpectralMeasure | int") -> "SpectralMeasure":
        starts_sum = isinstance(other, int) and other == 0
        return self if starts_sum else self + other  # type: ignore[operator]

    def __sub__(self, other: "SpectralMeasure") -> "SpectralMeasure":
        return self + -as_instance(other, SpectralMeasure, "What is taken from a measure")

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, scalar: float) -> Self:
        factor, atoms, density = as_real(scalar, "A measure's factor"), self._atoms, self._density
        scaled = measure_of(
            atoms and Atoms(atoms.angles, factor * atoms.weights),
            density and Superposition.of((factor, density)),
        )
        return cast("Self", scaled)

    __rmul__ = __mul__

    def __truediv__(self, scalar: float) -> Self:
        return self * as_real(reciprocal(scalar), "1 over a measure's divisor")

    def _repr_latex_(self) -> str:
        return f"${self._latex()}$"

    def _latex(self) -> str:
        raise NotImplementedError

    @property
    def _parts(self) -> list[Atoms | Density]:
        return [part for part in (self._atoms, self._density) if part is not None]

    @property
    def _mass_roundoff(self) -> float:
        weights = (self._atoms or NO_ATOMS).weights
        return _MASS_ROUNDOFF * (float(np.abs(weights).sum()) + self._rough_size(np.ones_like))

    def _rough_size(self, phi: AngleFunction, *cuts: Array) -> float:
        """About ∫|φρ|, before any terms of ρ cancel."""
        if self._density is None:
            return 0.0
        edges = circle_edges(_PROBE_EDGES, *cuts)
        probes = (edges[:-1] + edges[1:]) / 2
        factors = np.abs(call_on_vector(phi, probes, "the function"))
        return float(np.diff(edges) @ (factors * self._density.envelope(probes)))


@overload
def measure_of(atoms: Atoms, density: None) -> "AtomicMeasure": ...
@overload
def measure_of(atoms: None, density: Density) -> "DensityMeasure": ...
@overload
def measure_of(atoms: Atoms | None, density: Density | None) -> SpectralMeasure: ...
def measure_of(atoms: Atoms | None, density: Density | None) -> SpectralMeasure:
    """The measure with these parts, of the kind that they make it."""
    from koopalg.measures.kinds import AtomicMeasure, DensityMeasure, MixedMeasure

    kind = AtomicMeasure if density is None else MixedMeasure if atoms else DensityMeasure
    measure: SpectralMeasure = object.__new__(kind)
    measure.__attrs_init__(atoms, density)
    return measure


def parts_of(measure: SpectralMeasure) -> tuple[Atoms | None, Density | None]:
    """The atoms and the density of a measure, with None for one that it lacks."""
    return measure._atoms, measure._density
