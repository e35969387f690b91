"""The noise that each term really meets, measured without the model of the noise."""

import math

import attrs
import numpy as np
from scipy import fft

from koopalg._support.values import Array, lazy
from koopalg.oscillations.fitting import Fit

# Cosine tapers within about five cycles of a term. The first two would repeat what was fitted.
_TAPERS = slice(2, 12)
# The tapers are constant on so many pieces of a term, which is ten to a cycle of the fastest.
_PIECES = 64
# A sample that a fit meets exactly has no residual to scale up, and 0/0 must be avoided.
_HIGHEST_LEVERAGE = 1 - 1e-8
# A flank is steep if the spectrum rises by this factor within so many cycles over the record.
_STEEP, _EDGE_CYCLES = 16, 16


@attrs.frozen(eq=False)
class Wald:
    """A term's whitened energy beside the other terms, and two variances to divide it by.

    Attributes
    ----------
    sandwich
        From the leave-one-out residuals where the term is large. It allows noise of any size at
        each sample.
    multitaper
        From the residuals at nearby frequencies, along the term's own shape, as in Thomson's F
        test. It allows any smooth spectrum, and another one in each channel.
    """

    energy: float
    sandwich: float
    multitaper: float
    over_edge: float


@attrs.frozen(slots=False, eq=False)
class Influence:
    """How each sample bears on the amplitudes of a fit."""

    fit: Fit

    def wald(self, j: int) -> Wald:
        """The statistics of one term."""
        terms, energy, sandwich, multitaper = self.fit.terms, 1e-300, 0.0, 0.0
        rows, problem = np.flatnonzero(terms.owners == j), self.fit.problem
        problem.budget.spend(
            "basis",
            10 * problem.samples * problem.width / len(problem.clocks),
            3 * len(problem.clocks),
        )
        # A cosine and a sine are joined into one complex wave, whose phase can then be followed.
        turn = np.array([[1, 1j], [-1j, 1]]) if len(rows) == 2 else np.eye(1)
        for block, parts, row in zip(
            self.fit.problem.values, self._duals, self.fit.projections, strict=True
        ):
            shape = (*block.shape[:2], -1)
            scores, left_out, powers = np.zeros(shape[:2], complex), np.zeros(shape[:2]), 0.0
            for (dual, leverages), p in zip(parts, row, strict=True):
                precision = np.linalg.pinv(p.spread[np.ix_(rows, rows)], hermitian=True)
                wave = dual[:, rows] @ (precision @ turn @ p.coefficients[rows])
                products = (wave.conj() * p.residuals).reshape(shape).sum(axis=2)
                scores += products
                left_out += products.real / (1 - leverages[:, None])
                powers += np.sum(np.abs(wave.real if terms.real else wave) ** 2, axis=1)
            cumulative = np.cumsum(powers)
            edges = np.searchsorted(cumulative, np.linspace(0, cumulative[-1], _PIECES + 1)[1:-1])
            sums = np.cumsum(scores, axis=0)[np.append(edges, -1)]
            tapered = fft.dct(np.diff(sums, axis=0, prepend=0), axis=0)[_TAPERS]
            parts_of_score = 2 if terms.paired[j] or not terms.real else 1
            energy += cumulative[-1]
            sandwich += np.sum(left_out**2)
            multitaper += np.sum(np.abs(tapered) ** 2) / (2 * len(tapered) * parts_of_score)
        return Wald(
            energy, sandwich / energy + 1e-300, multitaper / energy + 1e-300, self._over_edge(j)
        )

    def _over_edge(self, j: int) -> float:
        """The term's energy over the loudest noise near it, if it lies on a steep flank of that.

        Filtered noise ends at an edge. Terms that take the last of it leave a far lower spectrum
        beneath them, and so pass every test that looks only there.
        """
        fit, problem = self.fit, self.fit.problem
        angle, rows = fit.terms.exponents[j].imag, np.flatnonzero(fit.terms.owners == j)
        reach = min(_EDGE_CYCLES * problem.resolution, abs(angle) / 2)
        turns = np.exp(-1j * (angle + reach * np.linspace(-1, 1, 4 * _EDGE_CYCLES + 1)))
        energies, here, loudest = np.zeros(problem.width), 0.0, 0.0
        for clock, b in zip(problem.clocks, fit.coefficients, strict=True):
            triangle = np.linalg.qr(
                clock.weighted(fit.terms[[j]].columns(clock.times, clock.span)), "r"
            )
            energies += np.sum(
                np.abs(np.tensordot(triangle, b[rows] @ fit.background.unmixing, 1)) ** 2,
                axis=(0, 1),
            )
        for chosen, colour in fit.background.groups:
            responses = energies[chosen].sum() * np.abs(np.polyval(colour.taps[::-1], turns)) ** 2
            here, loudest = here + responses[len(turns) // 2], loudest + responses.min()
        return loudest if here > _STEEP * loudest else math.inf

    @lazy
    def _duals(self) -> list[list[tuple[Array, Array]]]:
        """For each clock and colour, the whitened Φ(Φ*Φ)⁺ and the leverage of each sample."""
        fit, problem = self.fit, self.fit.problem
        size, found = len(fit.terms.owners) + problem.degrees, []
        # All the series share the exponents, and a steady term has only half of them.
        share = 1 / (problem.width * problem.trajectories * (1 + problem.steady))
        for clock, row in zip(problem.clocks, fit.projections, strict=True):
            design, parts = fit.terms.design(clock.times, clock.span, problem.degrees), []
            for (_, colour), p in zip(fit.noise.groups, row, strict=True):
                problem.budget.spend("basis", design.size)
                problem.budget.spend("product", design.size * design.shape[1])
                basis, slopes = np.hsplit(colour.whiten(clock, design)[0], [size])
                dual, slopes = basis @ p.spread, slopes - basis @ p.coupling
                leverages = np.einsum("ij,ij->i", dual, basis.conj()).real
                scaled = slopes @ np.linalg.pinv(p.curvature, hermitian=True)
                leverages += share * np.einsum("ij,ij->i", scaled, slopes.conj()).real
                parts.append((dual, leverages.clip(0, _HIGHEST_LEVERAGE)))
            found.append(parts)
        return found
