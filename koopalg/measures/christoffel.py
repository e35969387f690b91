"""Estimates of a density and of atoms from the Christoffel–Darboux kernel."""

import attrs
import numpy as np

from koopalg._support.arguments import as_positive
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.panels import RESOLVED_PHASE
from koopalg.linalg.circle.szego import christoffel_sum, verblunsky_from_moments
from koopalg.measures.angles import TURN, even_edges
from koopalg.measures.densities import Density
from koopalg.measures.positivity import TOLERANCE, verblunsky_within, with_uniform

# The estimate subtracts the uniform measure that was added, which cancels six digits at this size.
_LARGEST_REGULARIZATION = 1e6


@attrs.frozen(slots=False, eq=False)
class Christoffel(Density):
    """((N + 1)/K_N − s)/2π, where K_N = Σ|p_n|² belongs to the measure ξ + s·dθ/2π.

    Attributes
    ----------
    alphas
        The Verblunsky coefficients of that measure.
    mass, added
        c_0 and s.
    """

    alphas: Array
    mass: float
    added: float

    @classmethod
    def of(cls, moments: Array, regularization: float) -> "Christoffel":
        """The estimate with s = regularization × c_0."""
        share, mass = as_positive(regularization, "regularization"), float(moments[0].real)
        if not 10 * TOLERANCE <= share <= _LARGEST_REGULARIZATION:
            raise KoopalgValueError(
                f"regularization must be between {10 * TOLERANCE:g} and "
                f"{_LARGEST_REGULARIZATION:g}, or round-off swamps the estimate. It is {share:g}."
            )
        if not moments.any():
            return cls(moments[1:], 0.0, 0.0)
        verblunsky_within(moments, share / 10, "The Christoffel-Darboux kernel", "regularization")
        return cls(verblunsky_from_moments(with_uniform(moments, share))[0], mass, share * mass)

    def atom_masses(self, angles: Array) -> Array:
        """1/K_N − s/(N + 1), which only error in the moments could make negative."""
        kernel = christoffel_sum(self.alphas, np.exp(1j * angles))
        masses: Array = (self.mass + self.added) / kernel - self.added / (len(self.alphas) + 1)
        return masses.clip(min=0)

    def values(self, angles: Array) -> Array:
        """The density at each angle: its atom's estimate, times (N + 1)/2π."""
        return np.asarray(self.atom_masses(angles) * (len(self.alphas) + 1) / TURN)

    def first_edges(self) -> Array:
        """Panels that resolve K_N, and so show each of its dips."""
        return even_edges(2 * TURN * (len(self.alphas) + 1) / RESOLVED_PHASE)
