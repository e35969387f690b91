"""The absolutely continuous parts of measures, by closed forms where they exist."""

import abc
import math
from collections.abc import Callable

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON, require_real
from koopalg._support.feedback import tracked, warn
from koopalg._support.values import Array, lazy
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.panels import (
    GAUSS_PHASE,
    RESOLVED_PHASE,
    Panels,
    gauss_rule,
    resolve,
    subdivide,
)
from koopalg.linalg.circle.power_sums import power_series, power_sums
from koopalg.measures.angles import (
    TURN,
    AngleFunction,
    call_on_vector,
    circle_edges,
    even_edges,
    wrap,
)
from koopalg.measures.parts import Part, herglotz

# A user's function is first sampled at about 2,000 angles. More would find narrower peaks.
FIRST_PANELS = 64

# Speed: a point whose Taylor series needs more terms takes a quadrature of its own.
_SERIES_TERMS = 2**12
# Results are promised to round-off, so an integral with under nine figures draws a warning.
_WARNED_ERROR = 1e-9
# An integral with under three figures may not exist at all, and is refused.
_REFUSED_ERROR = 1e-3


class Density(Part):
    """A measure ρ(θ)dθ. By default it is integrated through an adaptive interpolant."""

    @abc.abstractmethod
    def values(self, angles: Array) -> Array:
        """The density ρ at each of a vector of angles in [−π, π)."""

    @abc.abstractmethod
    def first_edges(self) -> Array:
        """The edges of panels so fine that sampling them misses no feature of ρ."""

    @lazy
    def interpolant(self) -> Panels:
        """A piecewise polynomial that equals ρ to round-off."""
        return resolved(self.values, self.first_edges(), "The density")

    @property
    def edges(self) -> Array:
        """The edges of panels that resolve ρ."""
        return self.interpolant.edges

    def envelope(self, angles: Array) -> Array:
        """The size of what is added up to give ρ, which sets its round-off."""
        return np.asarray(np.abs(self.values(angles)))

    def cumulative(self, angles: Array) -> Array:
        """The mass of [−π, θ], for angles in [−π, π]."""
        return self.interpolant.antiderivative(angles)

    def moments(self, order: int) -> Array:
        """The moments c_0, …, c_order, by a Gauss rule that resolves the highest."""
        edges = self.edges
        nodes, weights = gauss_rule(subdivide(edges, np.ceil(np.diff(edges) * order / GAUSS_PHASE)))
        masses = weights.ravel() * self.interpolant(nodes.ravel())
        return power_sums(masses, np.exp(1j * nodes.ravel()), order)

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """F at each point, by its Taylor series, or near the circle by graded panels."""
        terms = np.ceil(-math.log(EPSILON) / depths)
        far, values = terms <= _SERIES_TERMS, np.empty(len(angles), np.complex128)
        series = Series(self.moments(int(terms[far].max(initial=0))))
        values[far] = series.caratheodory(angles[far], depths[far])
        for j in tracked(np.flatnonzero(~far).tolist(), "points"):
            graded = depths[j] * 2.0 ** np.arange(math.log2(math.pi / depths[j]))
            offsets, weights = gauss_rule(circle_edges(self.edges - angles[j], graded, -graded))
            masses = weights.ravel() * self.interpolant(wrap(angles[j] + offsets.ravel()))
            values[j] = herglotz(offsets.ravel(), depths[j]) @ masses
        return values

    def edges_at(self, width: float) -> Array:
        """The density's own edges at any width, since smoothing moves no feature far."""
        return self.edges

    def _boundary_values(self, angles: Array) -> Array:
        return np.asarray(self.caratheodory(angles, np.zeros(len(angles))).real / TURN)


@attrs.frozen(slots=False, eq=False)
class GivenDensity(Density):
    """A user's function, with the angles at which it is not smooth."""

    function: AngleFunction
    breakpoints: Array

    def values(self, angles: Array) -> Array:
        """The user's function at each angle, checked to be real and finite."""
        values = call_on_vector(self.function, angles, "the density")
        require_real(values, "A density")
        return values.copy()

    def first_edges(self) -> Array:
        """The edges of equal panels, together with the break points."""
        return circle_edges(even_edges(FIRST_PANELS), self.breakpoints)


@attrs.frozen(slots=False, eq=False)
class Tabulated(Density):
    """The interpolant that stands for a user's function in a file."""

    table: Panels

    def values(self, angles: Array) -> Array:
        """The stored interpolant's value at each angle."""
        return self.table(angles)

    def first_edges(self) -> Array:
        """The edges of the stored interpolant's panels."""
        return self.table.edges

    @lazy
    def interpolant(self) -> Panels:
        """The stored interpolant, which needs no refinement."""
        return self.table


@attrs.frozen(slots=False, eq=False)
class Series(Density):
    """The trigonometric polynomial Σ c_k exp(−ikθ)/2π, given by c_0, …, c_N."""

    coefficients: Array

    def values(self, angles: Array) -> Array:
        """The density at each angle, as the real part of F on the circle, over 2π."""
        return self._boundary_values(angles)

    def envelope(self, angles: Array) -> Array:
        """The modulus at each angle plus the largest term, since the terms may cancel."""
        return np.asarray(super().envelope(angles) + np.abs(self.coefficients).max() / TURN)

    def first_edges(self) -> Array:
        """The edges of equal panels that resolve the highest mode."""
        return even_edges(TURN * len(self.coefficients) / RESOLVED_PHASE)

    @property
    def edges(self) -> Array:
        """The edges from `first_edges`, which resolve the series already."""
        return self.first_edges()

    def cumulative(self, angles: Array) -> Array:
        """The mass of [−π, θ] for each angle, from integrating the series term by term."""
        c = self.coefficients
        integrated = np.append(0, 1j * c[1:] / np.arange(1, len(c)))
        waves = Series(integrated).values(np.append(-math.pi, angles))
        return np.asarray(c[0].real * (angles + math.pi) / TURN + waves[1:] - waves[0])

    def moments(self, order: int) -> Array:
        """The moments c_0, …, c_order, which are the coefficients followed by zeros."""
        known = self.coefficients[: order + 1]
        return np.append(known, np.zeros(order + 1 - len(known), np.complex128))

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """F at each point z, which is the polynomial c_0 + 2 Σ conj(c_k) zᵏ."""
        taylor = np.append(self.coefficients[0].real, 2 * self.coefficients[1:].conj())
        return power_series(taylor, np.exp(1j * angles - depths))


@attrs.frozen(slots=False, eq=False)
class Superposition(Density):
    """A linear combination of densities, held flat, each with its own closed forms."""

    terms: tuple[tuple[float, Density], ...]

    @classmethod
    def of(cls, *terms: tuple[float, Density]) -> Density:
        """The combination of terms, some of which may be combinations."""
        flat = tuple(
            (factor * inner_factor, inner)
            for factor, term in terms
            for inner_factor, inner in (term.terms if isinstance(term, cls) else [(1.0, term)])
        )
        return flat[0][1] if len(flat) == 1 and flat[0][0] == 1 else cls(flat)

    def values(self, angles: Array) -> Array:
        """The combination of the terms' densities at each angle."""
        return self._sum(lambda term: term.values(angles))

    def envelope(self, angles: Array) -> Array:
        """The sum of the terms' envelopes at each angle, since the terms may cancel."""
        return np.asarray(sum(abs(factor) * term.envelope(angles) for factor, term in self.terms))

    def first_edges(self) -> Array:
        """The edges of all the terms."""
        return circle_edges(*(term.edges for _, term in self.terms))

    @property
    def edges(self) -> Array:
        """The edges from `first_edges`, which resolve every term already."""
        return self.first_edges()

    def cumulative(self, angles: Array) -> Array:
        """The combination of the terms' masses of [−π, θ], for each angle."""
        return self._sum(lambda term: term.cumulative(angles))

    def moments(self, order: int) -> Array:
        """The combination of the terms' moments c_0, …, c_order."""
        return self._sum(lambda term: term.moments(order))

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """The combination of the terms' Carathéodory functions at each point."""
        return self._sum(lambda term: term.caratheodory(angles, depths))

    def _sum(self, quantity: Callable[[Density], Array]) -> Array:
        return np.asarray(sum(factor * quantity(term) for factor, term in self.terms))


def resolved(
    function: Callable[[Array], Array], edges: Array, name: str, scale: float = 0.0
) -> Panels:
    """An interpolant. One that falls short of round-off draws a warning, or is refused."""
    panels = resolve(function, edges, scale)
    cause = "It may be singular, noisy, or very oscillatory."
    if not panels.error < _REFUSED_ERROR:
        raise KoopalgValueError(
            f"{name} cannot be integrated: refining the quadrature does not settle. {cause}"
        )
    if panels.error > _WARNED_ERROR:
        warn(f"{name} is integrated to a relative error of only about {panels.error:.0e}. {cause}")
    return panels
