"""The linear half of a separable least-squares problem, for variable projection."""

import attrs
import numpy as np

from koopalg._support.values import Array

# The normal equations keep seven digits at this condition number, before one step of refinement.
_GRAM_CONDITION = 1e9
# Singular values below this share of the largest, some hundreds of round-offs, count as zero.
_RANK_TOLERANCE = 1e-13
# Eigenvalues of a Hessian of unit diagonal are round-off below this, and are raised to it.
_SMALLEST_CURVATURE = 1e-15


@attrs.frozen(eq=False)
class Projection:
    """The fit Y ≈ ΦB, and what further columns D could add to it.

    Attributes
    ----------
    coefficients, residuals, rank
        B, R = Y − ΦB, and the rank of Φ.
    spread
        (Φ*Φ)⁺, the covariance of each column of B under unit noise.
    coupling
        Φ⁺D.
    curvature, slopes
        D*(I − ΦΦ⁺)D and D*R.
    used_svd
        Whether the Gram matrix was too ill-conditioned to use, which costs about ten times more.
    """

    coefficients: Array
    residuals: Array
    rank: int
    spread: Array
    coupling: Array
    curvature: Array
    slopes: Array
    used_svd: bool = False


def project(design: Array, size: int, targets: Array) -> Projection:
    """Fit by the first `size` columns of [Φ D]. The Gram matrix is used only where it is safe."""
    basis, further = design[:, :size], design[:, size:]
    gram = design.conj().T @ design
    norms = np.sqrt(gram.diagonal().real)
    norms[norms == 0] = 1
    scaled = gram / norms / norms[:, None]
    if _is_well_conditioned(scaled):
        spread = np.linalg.inv(scaled[:size, :size]) / norms[:size] / norms[:size, None]
        coefficients = spread @ (basis.conj().T @ targets)
        residuals = targets - basis @ coefficients
        products = design.conj().T @ residuals
        correction, coupling = spread @ products[:size], spread @ gram[:size, size:]
        return Projection(
            coefficients + correction,
            residuals - basis @ correction,
            size,
            spread,
            coupling,
            gram[size:, size:] - gram[size:, :size] @ coupling,
            products[size:] - gram[size:, :size] @ correction,
        )
    left, values, right = np.linalg.svd(basis / norms[:size], full_matrices=False)
    rank = int(np.sum(values > _RANK_TOLERANCE * values.max(initial=0)))
    left, inverse = left[:, :rank], right[:rank].conj().T / values[:rank] / norms[:size, None]
    along, overlap = left.conj().T @ targets, left.conj().T @ further
    residuals, outside = targets - left @ along, further - left @ overlap
    return Projection(
        inverse @ along,
        residuals,
        rank,
        inverse @ inverse.conj().T,
        inverse @ overlap,
        outside.conj().T @ outside,
        outside.conj().T @ residuals,
        used_svd=True,
    )


def damped_inverse(hessian: Array, damping: float = 0.0) -> Array:
    """(H + damping·diag H)⁻¹, for a semidefinite H. A flat direction gets a huge value."""
    norms = np.sqrt(np.maximum(hessian.diagonal(), 1e-200))
    values, vectors = np.linalg.eigh(hessian / norms / norms[:, None])
    vectors = vectors / norms[:, None]
    return np.asarray(vectors / (np.maximum(values, _SMALLEST_CURVATURE) + damping) @ vectors.T)


def _is_well_conditioned(scaled_gram: Array) -> bool:
    try:
        np.linalg.cholesky(scaled_gram - np.eye(len(scaled_gram)) / _GRAM_CONDITION)
    except np.linalg.LinAlgError:
        return False
    return True
