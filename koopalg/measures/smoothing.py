"""Convolution of the parts of a measure with a smoothing kernel."""

import math

import attrs
import numpy as np

from koopalg._support.memory import require_memory
from koopalg._support.values import Array, lazy
from koopalg.measures.angles import TURN, circle_edges
from koopalg.measures.densities import Density, Series, Superposition
from koopalg.measures.kernels import RationalKernel, SmoothingKernel
from koopalg.measures.parts import Atoms, Part

# Speed: a series costs its length at every angle, so a narrower kernel is evaluated at its poles.
_LONGEST_SERIES = 2**17
_TERMS_PER_POLE = 16
"""About how many terms of a series cost as much as one pole at one atom."""


def smoothed(part: Part, kernel: SmoothingKernel) -> Density:
    """κ * ξ, in the form that is cheapest to evaluate to round-off."""
    if isinstance(part, Superposition):
        return Superposition.of(*((factor, smoothed(term, kernel)) for factor, term in part.terms))
    bandwidth = kernel._bandwidth
    if isinstance(part, Series):
        return _series(part, kernel, min(bandwidth, len(part.coefficients) - 1))
    if not isinstance(kernel, RationalKernel):
        return _series(part, kernel, bandwidth)
    if isinstance(part, Atoms):
        direct_cost = _TERMS_PER_POLE * len(part.angles) * len(kernel.poles)
        if bandwidth > min(direct_cost, _LONGEST_SERIES):
            return SmoothedAtoms(part, kernel)
    if bandwidth > _LONGEST_SERIES:
        return Smoothed(part, kernel)
    return _series(part, kernel, bandwidth)


def _series(part: Part, kernel: SmoothingKernel, order: int) -> Series:
    require_memory(64 * order, f"A series of {order:,} terms", "Use a kernel of lower degree.")
    return Series(part.moments(order) * kernel._multipliers(order))


@attrs.frozen(slots=False, eq=False)
class Smoothed(Density):
    """The convolution with a rational kernel, from the Carathéodory function at its poles."""

    part: Part
    kernel: RationalKernel

    def values(self, angles: Array) -> Array:
        """The density at each angle, as the real part of F on the circle, over 2π."""
        return self._boundary_values(angles)

    def envelope(self, angles: Array) -> Array:
        """The modulus at each angle plus the mean density, since the poles' terms cancel."""
        size = np.abs(self.part.weights).sum() if isinstance(self.part, Atoms) else abs(self._mass)
        return np.asarray(super().envelope(angles) + size / TURN)

    def moments(self, order: int) -> Array:
        """The moments c_0, …, c_order: those of the part, times the kernel's multipliers."""
        return _series(self.part, self.kernel, order).coefficients

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """Σ conj(α_j) F(z·conj(exp(iεa_j))), less its imaginary part at 0."""
        shifts, residues = self.kernel.epsilon * self.kernel.poles, self.kernel.residues.conj()
        values = np.full(len(angles), -1j * residues.sum().imag * self._mass)
        for shift, residue in zip(shifts, residues, strict=True):
            values += residue * self.part.caratheodory(angles - shift.real, depths + shift.imag)
        return values

    def first_edges(self) -> Array:
        """The edges of panels that show the part's features at the kernel's width."""
        return self.part.edges_at(self.kernel._depth)

    @lazy
    def _mass(self) -> float:
        return float(self.part.moments(0)[0].real)


@attrs.frozen(slots=False, eq=False)
class SmoothedAtoms(Smoothed):
    """A sum of shifted kernels."""

    part: Atoms
    kernel: RationalKernel

    def values(self, angles: Array) -> Array:
        """The density Σ w_j κ(θ − θ_j), at each angle θ."""
        return self.part.convolve(self.kernel._values, angles)

    def first_edges(self) -> Array:
        """Panels that halve in width towards each atom, down to the width of the kernel."""
        depth, shifts = self.kernel._depth, self.kernel.epsilon * self.kernel.poles.real
        centers = np.add.outer(self.part.angles, shifts).ravel()
        widths = TURN / 2.0 ** np.arange(2, max(3, math.log2(TURN / depth) + 1))
        cells = (np.add.outer(np.unique(np.floor(centers / w)), [-1, 0, 1, 2]) for w in widths)
        indices = (np.unique(c % round(TURN / w)) for c, w in zip(cells, widths, strict=True))
        return circle_edges(*(i * w for i, w in zip(indices, widths, strict=True)))

    @property
    def edges(self) -> Array:
        """The edges from `first_edges`, which resolve every kernel already."""
        return self.first_edges()

    def cumulative(self, angles: Array) -> Array:
        """The mass of [−π, θ] for each angle, from the kernel's antiderivative."""
        totals = self.part.convolve(self.kernel._antiderivative, np.append(-math.pi, angles))
        return np.asarray(totals[1:] - totals[0])
