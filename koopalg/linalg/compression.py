"""An operator on a subspace, split into what stays in the subspace and what leaves it."""

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.basis import OrthonormalBasis
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.streaming import triangular_factor


@attrs.frozen(slots=False, eq=False)
class Compression(Value):
    """Matrices with ‖(𝒦 − z)g‖² = ‖(C − z)w‖² + ‖Ew‖², where w is g in an orthonormal basis.

    Attributes
    ----------
    inside
        C, the square matrix of the compressed operator.
    outside
        E, with at most as many rows as C.
    """

    inside: Array
    outside: Array

    @property
    def is_real(self) -> bool:
        """Whether everything spectral is symmetric about the real axis."""
        return not (np.iscomplexobj(self.inside) or np.iscomplexobj(self.outside))

    def residuals(self, points: Array | complex, vectors: Array) -> Array:
        """The relative residual of each column at its point."""
        inside = column_norms(multiply(self.inside, vectors) - vectors * points)
        outside = column_norms(multiply(self.outside, vectors))
        residuals: Array = np.hypot(inside, outside) / column_norms(vectors)
        return residuals

    def eigenpairs(self) -> tuple[Array, Array, Array]:
        """The eigenvalues of C, its unit eigenvectors as columns, and their residuals."""
        eigenvalues, vectors = scipy.linalg.eig(self.inside)
        residuals = self.residuals(eigenvalues, vectors)
        if self.is_real:
            # An exact tie keeps conjugates together, in LAPACK's order, when they are sorted.
            upper = np.flatnonzero(eigenvalues.imag > 0)
            residuals[upper + 1] = residuals[upper]
        return eigenvalues.astype(np.complex128), vectors, residuals


def compress(y: Array, basis: OrthonormalBasis) -> Compression:
    """C and E from the factor's image block. E includes any directions that truncation cut."""
    with np.errstate(over="ignore", invalid="ignore"):
        image = basis.rotate(basis.restrict(y))
    if not np.isfinite(image).all():
        raise KoopalgValueError(
            "The dictionary grows by more than double precision can hold in one step. "
            "Check the data for outliers, or use bounded functions."
        )
    inside, outside = image[: basis.dimension], image[basis.dimension :]
    if len(outside) > basis.dimension:
        outside = triangular_factor(outside)
    return Compression(np.ascontiguousarray(inside), np.ascontiguousarray(outside))
