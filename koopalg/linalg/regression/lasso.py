"""The rows that a group lasso keeps, by ADMM with complex soft thresholding."""

from collections.abc import Sequence

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array

# ADMM's residuals, relative to the largest threshold. A looser one misjudges rows near their own.
_TOLERANCE = 1e-9
# ADMM is slow on nearly dependent modes. This caps the time, and reaching it draws a warning.
_MOST_ITERATIONS = 20_000
# Speed: ρ is adapted only now and then, so that the residuals can respond to the last change.
_REBALANCE_EVERY = 25


class Lasso:
    """Minimise Σ_g ‖R_g A_g − C_g‖² + Σ_j γ_j‖row j of [A_1 A_2 …]‖, for any penalties γ."""

    def __init__(self, problems: Sequence[tuple[Array, Array]]) -> None:
        self._spectra = [np.linalg.eigh(R.conj().T @ R) for R, _ in problems]
        self._pairings = [R.conj().T @ C for R, C in problems]
        self._cuts = np.cumsum([C.shape[1] for _, C in problems])[:-1]
        self._solution = np.zeros_like(np.hstack(self._pairings))

    @property
    def thresholds(self) -> Array:
        """A penalty for each row. Penalties at or above all of these keep no row."""
        return np.asarray(2 * np.linalg.norm(np.hstack(self._pairings), axis=1))

    def support(self, penalties: Array) -> Array:
        """Which rows are not zero. The search starts from the last solution."""
        if np.all(penalties >= self.thresholds):
            return np.zeros(len(penalties), bool)
        sparse, dual, rho = self._solution, np.zeros_like(self._solution), 1.0
        goal = _TOLERANCE * self.thresholds.max()
        for iteration in range(1, _MOST_ITERATIONS + 1):
            fitted = self._ridge(sparse - dual, rho / 2)
            sizes = np.linalg.norm(fitted + dual, axis=1)
            kept = sizes > penalties / rho
            shrinkage = 1 - np.divide(penalties / rho, sizes, np.ones(len(sizes)), where=kept)
            previous, sparse = sparse, shrinkage[:, None] * (fitted + dual)
            dual = dual + fitted - sparse
            gap, drift = np.linalg.norm(fitted - sparse), rho * np.linalg.norm(sparse - previous)
            if max(gap, drift) <= goal:
                break
            if iteration % _REBALANCE_EVERY == 0 and not drift / 5 < gap < 5 * drift:
                factor = 2 if gap > drift else 0.5
                rho, dual = rho * factor, dual / factor
        else:
            warn(
                "The search for sparse modes did not converge, so its choice may not be the best. "
                "Use a larger penalty, or first drop the modes with large residuals."
            )
        self._solution = sparse
        return np.asarray(kept)

    def _ridge(self, center: Array, weight: float) -> Array:
        parts = zip(self._spectra, self._pairings, np.hsplit(center, self._cuts), strict=True)
        return np.hstack(
            [
                W @ (W.conj().T @ (q + weight * part) / (values.clip(min=0)[:, None] + weight))
                for (values, W), q, part in parts
            ]
        )
