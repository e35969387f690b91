"""An operator on a subspace, split into what stays in the subspace and what leaves it."""

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.basis import OrthonormalBasis
from koopalg.linalg.pair_factor import PairFactor
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.streaming import triangular_factor

_TIE = 1e-13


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
        return eigenvalues.astype(np.complex128), vectors, self.tied_residuals(eigenvalues, vectors)

    def tied_residuals(self, eigenvalues: Array, vectors: Array) -> Array:
        """The residuals, with those of a real problem's adjacent conjugate pairs made equal.

        An exact tie keeps each pair together, in the order given, when they are sorted.
        """
        residuals = self.residuals(eigenvalues, vectors)
        if self.is_real:
            conjugate = (eigenvalues[:-1] == eigenvalues[1:].conj()) & (eigenvalues[:-1].imag > 0)
            close = np.isclose(residuals[:-1], residuals[1:], rtol=1e-9, atol=_TIE)
            upper = np.flatnonzero(conjugate & close)
            residuals[upper] = residuals[upper + 1] = np.maximum(residuals[:-1], residuals[1:])[
                upper
            ]
        return residuals

    def stretches(self) -> Array:
        """The singular values of 𝒦 on the subspace, increasing. An isometry's are all 1."""
        stack = np.vstack([self.inside, self.outside])
        scale = np.abs(stack).max() or 1.0
        stack = stack / scale
        values: Array = scale * np.sqrt(np.linalg.eigvalsh(stack.conj().T @ stack).clip(min=0))
        return values


def compress(factor: PairFactor, basis: OrthonormalBasis) -> Compression:
    """C and E from the factor's image block. E includes any directions that truncation cut."""
    with np.errstate(over="ignore", invalid="ignore"):
        inside, outside = basis.split(factor.x, basis.restrict(factor.y))
    if not (np.isfinite(inside).all() and np.isfinite(outside).all()):
        raise KoopalgValueError(
            "The dictionary grows by more than double precision can hold in one step. "
            "Check the data for outliers, or use bounded functions."
        )
    if len(outside) > basis.dimension:
        outside = triangular_factor(outside)
    return Compression(np.ascontiguousarray(inside), np.ascontiguousarray(outside))
