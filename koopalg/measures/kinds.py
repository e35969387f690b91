"""The three kinds of measure: point masses, a density, and both."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_instance, require_callable
from koopalg._support.arrays import as_vector, function_name, real_copy
from koopalg._support.markup import latex_number
from koopalg._support.text import counted, short_list
from koopalg._support.values import Array
from koopalg.measures.angles import AngleFunction, as_angle_list, at_angles, wrap
from koopalg.measures.densities import Density, GivenDensity, Series
from koopalg.measures.measure import SpectralMeasure, measure_of, parts_of
from koopalg.measures.parts import Atoms

# So many atoms fit on about a line when a measure is printed.
_LISTED_ATOMS = 5


class AtomicMeasure(SpectralMeasure):
    """Point masses Σ w_j δ(θ − θ_j): a quadrature rule on the circle.

    Parameters
    ----------
    angles
        In radians. They are brought into [−π, π), and keep their order.
    weights
        One real number for each angle. They may be negative.

    Examples
    --------
    >>> here, there = AtomicMeasure([3], [1]), AtomicMeasure([-3], [1])
    >>> round(here.wasserstein(there), 4)
    0.2832
    """

    def __init__(self, angles: ArrayLike, weights: ArrayLike) -> None:
        places, given = as_angle_list(angles, "angles"), real_copy(weights, "weights")
        masses = as_vector(np.atleast_1d(given), len(places), "weights", "angle")
        self.__attrs_init__(Atoms(places, masses), None)

    @property
    def angles(self) -> Array:
        """The angle of each atom, in [−π, π)."""
        return cast("Atoms", self._atoms).angles

    @property
    def weights(self) -> Array:
        """The mass of each atom, in the order of `angles`."""
        return cast("Atoms", self._atoms).weights

    def __repr__(self) -> str:
        if len(self.angles) <= _LISTED_ATOMS:
            return f"AtomicMeasure({short_list(self.angles)}, {short_list(self.weights)})"
        return f"<AtomicMeasure: {counted(len(self.angles), 'atom')}, mass {self.mass:.6g}>"

    def _latex(self) -> str:
        heaviest = np.argsort(-np.abs(self.weights), kind="stable")[:_LISTED_ATOMS]
        terms = [
            rf"{latex_number(self.weights[j])}\,\delta_{{{latex_number(self.angles[j])}}}"
            for j in heaviest
        ]
        if rest := len(self.angles) - len(terms):
            terms.append(rf"\cdots\ \text{{({rest:,} more)}}")
        return " + ".join(terms).replace("+ -", "- ") or "0"


class DensityMeasure(SpectralMeasure):
    """A measure ρ(θ)dθ, with ρ per radian.

    Parameters
    ----------
    density
        It maps an array of angles in [−π, π) to real values.
    breakpoints
        Angles at which ρ jumps, has a kink, or has a narrow peak. Integration starts from about
        2,000 samples and refines them, so only a peak that falls between those must be named.

    Examples
    --------
    >>> box = DensityMeasure(lambda t: abs(t) < 1, breakpoints=[-1, 1])
    >>> round(box.mass, 12), round(box.integrate(lambda t: t**2), 12)
    (2.0, 0.666666666667)
    """

    def __init__(self, density: AngleFunction, breakpoints: ArrayLike = ()) -> None:
        require_callable(density, "density")
        self.__attrs_init__(None, GivenDensity(density, as_angle_list(breakpoints, "breakpoints")))

    @classmethod
    def uniform(cls) -> "DensityMeasure":
        """dθ/2π, which is the spectral measure of white noise."""
        return measure_of(None, Series(np.ones(1)))

    def density(self, angles: ArrayLike) -> Any:
        """The density ρ at each angle, in the shape of `angles`."""
        return at_angles(lambda theta: cast("Density", self._density).values(wrap(theta)), angles)

    def __repr__(self) -> str:
        given = self._density
        named = f"{function_name(given.function)}, " if isinstance(given, GivenDensity) else ""
        return f"<DensityMeasure: {named}mass {self.mass:.6g}>"

    def _latex(self) -> str:
        return rf"\rho(\theta)\,d\theta, \quad \int \rho\,d\theta = {latex_number(self.mass)}"


class MixedMeasure(SpectralMeasure):
    """The sum of an `AtomicMeasure` and a `DensityMeasure`, as ``+`` gives it."""

    def __init__(self, atomic: AtomicMeasure, continuous: DensityMeasure) -> None:
        self.__attrs_init__(
            parts_of(as_instance(atomic, AtomicMeasure, "atomic"))[0],
            parts_of(as_instance(continuous, DensityMeasure, "continuous"))[1],
        )

    @property
    def atomic(self) -> AtomicMeasure:
        """The point masses, as a measure of their own."""
        return measure_of(cast("Atoms", self._atoms), None)

    @property
    def continuous(self) -> DensityMeasure:
        """The part that has a density, as a measure of its own."""
        return measure_of(None, cast("Density", self._density))

    def density(self, angles: ArrayLike) -> Any:
        """The density of the continuous part at each angle."""
        return self.continuous.density(angles)

    def __repr__(self) -> str:
        atoms = counted(len(self.atomic.angles), "atom")
        return f"<MixedMeasure: {atoms} and a density, mass {self.mass:.6g}>"

    def _latex(self) -> str:
        return f"{self.atomic._latex()} + {self.continuous._latex()}"
