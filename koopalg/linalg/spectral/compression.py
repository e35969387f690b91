"""An operator on a subspace, split into what stays in the subspace and what leaves it."""

import attrs
import numpy as np

from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.basis import OrthonormalBasis, range_of, svd
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.products import column_norms, multiply

# Residuals of unit vectors that differ by less than this differ by round-off alone.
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

    @property
    def stack(self) -> Array:
        """C on top of E: the operator itself, from the subspace to a larger one."""
        return np.vstack([self.inside, self.outside])

    def step_errors(self, before: Array, after: Array) -> Array:
        """‖𝒦f − g‖ for each column f of `before` and g of `after`."""
        inside = column_norms(multiply(self.inside, before) - after)
        return np.asarray(np.hypot(inside, column_norms(multiply(self.outside, before))))

    def residuals(self, points: Array | complex, vectors: Array) -> Array:
        """The relative residual of each column at its point."""
        return np.asarray(self.step_errors(vectors, vectors * points) / column_norms(vectors))

    def tied_residuals(self, eigenvalues: Array, vectors: Array) -> Array:
        """The residuals, with those of a real problem's adjacent conjugate pairs made equal."""
        residuals = self.residuals(eigenvalues, vectors)
        return tied(eigenvalues, residuals) if self.is_real else residuals

    def error_of(self, model: Array) -> Array:
        """Rows whose product with w has the norm of (𝒦 − A)g, for the matrix A of a model."""
        missed = self.inside - model
        return (
            triangular_factor(np.vstack([missed, self.outside])) if missed.any() else self.outside
        )

    def stretches(self) -> Array:
        """The singular values of 𝒦 on the subspace, increasing. An isometry's are all 1."""
        scale = np.abs(self.stack).max() or 1.0
        stack = self.stack / scale
        values: Array = scale * np.sqrt(np.linalg.eigvalsh(stack.conj().T @ stack).clip(min=0))
        return values


def tied(eigenvalues: Array, residuals: Array, roundoff: float = _TIE) -> Array:
    """Residuals with one value for each adjacent conjugate pair, so that sorting keeps it whole."""
    conjugate = (eigenvalues[:-1] == eigenvalues[1:].conj()) & (eigenvalues[:-1].imag > 0)
    close = np.isclose(residuals[:-1], residuals[1:], rtol=1e-9, atol=roundoff)
    upper, equal = np.flatnonzero(conjugate & close), residuals.copy()
    equal[upper] = equal[upper + 1] = np.maximum(residuals[upper], residuals[upper + 1])
    return equal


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


def principal_angles(compression: Compression, floor: float) -> tuple[Array, Array, Array]:
    """The angles between the subspace and its image, increasing, and two columns for each.

    The first is the principal vector in the subspace. The second is mapped to that in the image.
    """
    size = len(compression.inside)
    image, values, right = range_of(compression.stack, floor)
    lower = np.vstack([image[size:], np.zeros((len(values), len(values)))])
    # The cosines alone would lose the small angles, and the sines the large ones.
    _, sines, turn = svd(lower, square_left=False)
    turn, cosines = turn[::-1].conj().T, np.linalg.svd(image[:size], compute_uv=False)
    vectors, triangle = np.linalg.qr(image[:size] @ turn)
    signs = np.where(triangle.diagonal().real < 0, -1, 1)
    return np.arctan2(sines[::-1], cosines), vectors * signs, (right.conj().T / values) @ turn
