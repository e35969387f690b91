"""The map that takes the columns of X to those of Y, compressed to the range of X."""

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value, lazy
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.basis import svd
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.eigen import eigentriples


@attrs.frozen(slots=False, eq=False)
class RayleighRitz(Value):
    """𝔸 = YX⁺ on the leading left singular vectors of X ≈ UΣV*.

    Attributes
    ----------
    basis
        U.
    preimages
        VΣ⁻¹, which X takes to U.
    image
        𝔸U = YVΣ⁻¹.
    compression
        U*𝔸U, and the part of 𝔸U outside the range of U.
    singular_values
        All of them, kept and dropped, as fractions of the largest.
    misfit
        ‖Y − 𝔸UU*X‖/‖Y‖, in the Frobenius norm.
    encloses_images
        Whether the range of U holds Y too, so that every residual is zero whatever the misfit.
    """

    basis: Array
    preimages: Array
    image: Array
    compression: Compression
    singular_values: Array
    misfit: float
    encloses_images: bool

    @lazy
    def eigenpairs(self) -> tuple[Array, Array, Array, Array]:
        """Eigenvalues, residuals, and unit right and left eigenvectors as columns."""
        eigenvalues, right, left = eigentriples(self.compression.inside)
        residuals = self.compression.tied_residuals(eigenvalues, right)
        return eigenvalues, residuals, right, left


def rayleigh_ritz(rows: Array, rank: int | None, tolerance: float) -> RayleighRitz:
    """Keep at most `rank` singular values, each above tolerance × the largest.

    Each row holds a column of X, followed by that of Y.
    """
    X, Y = np.vsplit(rows.T, 2)
    U, sigma, Vh = svd(X, square_left=False)
    if not sigma[0]:
        raise KoopalgValueError("Every snapshot that has an image is zero, so they span no space.")
    floor = max(tolerance, EPSILON)
    kept = int(np.sum(sigma[:rank] > floor * sigma[0]))
    U, Vh = U[:, :kept], Vh[:kept]
    with np.errstate(over="ignore", invalid="ignore"):
        preimages = Vh.conj().T / sigma[:kept]
        image = Y @ preimages
    if not np.isfinite(image).all():
        raise KoopalgValueError("The data grows by more than double precision can hold in a step.")
    inside = U.conj().T @ image
    compression = Compression(inside, triangular_factor(image - U @ inside))
    size = _norm(Y) or 1.0
    misfit = _norm(Y - (image * sigma[:kept]) @ Vh) / size
    encloses = _norm(Y - U @ (U.conj().T @ Y)) / size <= 10 * floor
    return RayleighRitz(U, preimages, image, compression, sigma / sigma[0], misfit, encloses)


def _norm(matrix: Array) -> float:
    return float(column_norms(matrix.ravel()))
