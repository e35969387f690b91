"""Fitting x_t ≈ Σ_j a_j λ_jᵗ z_j to each trajectory of the data."""

import itertools

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_numeric
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.state_matrix import StateMatrix
from koopalg.data.weights import as_weights
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.regression.khatri_rao import reduce_khatri_rao
from koopalg.linalg.regression.lasso import Lasso
from koopalg.results.eigenbasis import expand


@attrs.frozen(slots=False, eq=False)
class ModalFit(Value):
    """The data as seen from k modes, which are unit columns in the frame of the states.

    Amplitudes are arrays with a row for each trajectory.
    """

    states: StateMatrix
    modes: Array
    eigenvalues: Array
    pair_weights: Array

    @lazy
    def lengths(self) -> list[int]:
        """The number of states in each trajectory."""
        return list(self.states.pairs.lengths.tolist())

    def from_first(self) -> Array:
        """The amplitudes that best give each trajectory's first state."""
        triangle, inside, _ = self._projection
        return expand(triangle, inside[np.cumsum([0, *self.lengths[:-1]])].T).T

    def least_squares(self, weights: ArrayLike | None) -> Array:
        """The amplitudes that minimise Σ ω_t²‖x_t − Σ a_j λ_jᵗ z_j‖²."""
        problems, scales, members = self._reduced(weights)
        amplitudes = np.empty((len(self.lengths), len(self.eigenvalues)), np.complex128)
        for (R, targets), scale, rows in zip(problems, scales, members, strict=True):
            amplitudes[rows] = expand(R, targets).T * scale
        return amplitudes

    def lasso(self, weights: ArrayLike | None) -> tuple[Lasso, Array]:
        """The sparse problem in scaled amplitudes, and what a unit penalty is for each mode."""
        problems, scales, members = self._reduced(weights)
        problems = [
            (R, c * self._shares[rows]) for (R, c), rows in zip(problems, members, strict=True)
        ]
        common = np.min(scales, axis=0)
        unit = max(np.abs(targets).max() for _, targets in problems) or 1.0
        ratios = [np.divide(common, s, np.ones(len(s)), where=s > common) for s in scales]
        scaled = [(R * ratio, c / unit) for (R, c), ratio in zip(problems, ratios, strict=True)]
        return Lasso(scaled), common / unit

    def error(self, amplitudes: Array) -> float:
        """The relative Frobenius error of the reconstruction of X."""
        triangle, inside, outside = self._projection
        fitted = np.concatenate(
            [evolve(a, self.eigenvalues, n) for a, n in zip(amplitudes, self.lengths, strict=True)]
        )
        shares = np.repeat(self._shares, self.lengths)[:, None]
        missed, whole = (
            column_norms((shares * np.column_stack([part, outside]))[self.states.before].ravel())
            for part in (inside - fitted @ triangle.T, inside)
        )
        return float(missed / whole)

    @lazy
    def _shares(self) -> Array:
        """For each trajectory, the root of its pairs' weight relative to the heaviest."""
        firsts = np.cumsum([0, *(length - 1 for length in self.lengths[:-1])])
        weights = self.pair_weights[np.argsort(self.states.before)]
        return np.asarray(np.sqrt(weights[firsts] / weights.max()))

    @lazy
    def _projection(self) -> tuple[Array, Array, Array]:
        """R of the modes QR; each state's coordinates in Q; and its distance from their span."""
        size = self.states.count * len(self.eigenvalues)
        require_memory(96 * size, "Fitting amplitudes", "Use fewer modes or a shorter record.")
        Q, triangle = np.linalg.qr(self.modes)
        inside, outside = [], []
        for rows in self.states.frame_rows():
            inside.append(multiply(rows, Q.conj()))
            outside.append(column_norms(rows.T - Q @ inside[-1].T))
        return triangle, np.concatenate(inside), np.concatenate(outside)

    def _reduced(
        self, weights: ArrayLike | None
    ) -> tuple[list[tuple[Array, Array]], list[Array], list[Array]]:
        """For each length of trajectory: (R, c), the scales of its unknowns, and its members."""
        triangle, inside, _ = self._projection
        omega, lengths = self._time_weights(weights), np.array(self.lengths)
        starts = np.array([0, *itertools.accumulate(self.lengths[:-1])])
        problems, scales, members = [], [], []
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            times = np.flatnonzero(omega[: length - (weights is None)])
            times = times if len(times) else np.zeros(1, np.intp)
            # A growing mode is measured at the end of the record, where it cannot overflow.
            moduli = np.abs(self.eigenvalues).clip(min=1)
            V = (self.eigenvalues / moduli) ** times[:, None] * moduli ** (times - times[-1])[
                :, None
            ]
            V *= omega[times, None]
            norms = column_norms(V)
            norms[norms == 0] = 1.0
            G = inside[starts[rows, None] + times] * omega[times, None]
            problems.append(reduce_khatri_rao(triangle, V / norms, G))
            scales.append(moduli ** -float(times[-1]) / norms)
            members.append(rows)
        return problems, scales, members

    def _time_weights(self, weights: ArrayLike | None) -> Array:
        longest = max(self.lengths)
        if weights is None:
            return np.append(np.ones(longest - 1), 0.0)
        if as_numeric(weights, "weights").shape == (longest - 1,):
            return np.append(as_weights(weights, longest - 1, "snapshot"), 0.0)
        return as_weights(weights, longest, "snapshot of a trajectory")


def evolve(amplitudes: Array, eigenvalues: Array, count: int, first: int = 0) -> Array:
    """a_j λ_jᵗ for `count` times from `first`, in rows. Only a product that is too large is inf."""
    times = np.arange(first, first + count)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        terms = amplitudes * eigenvalues ** (times // 2) * eigenvalues ** (times - times // 2)
    return np.where(amplitudes == 0, 0, terms)
