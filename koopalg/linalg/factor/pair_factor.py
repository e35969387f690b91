"""The small pair of matrices that stands in for W^½Ψ_X and W^½Ψ_Y."""

import math

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.products import column_norms, multiply

# Rows beyond these add no allowance for round-off, which so stops at 2e-10. See `sampling_noise`.
_LONGEST_ROUNDOFF_GROWTH = 2**20


@attrs.frozen(slots=False, eq=False)
class PairFactor(Value):
    """Matrices with W^½Ψ_X = Q x and W^½Ψ_Y = Q y, for one Q with orthonormal columns.

    Attributes
    ----------
    x, y
        Of one shape, with N columns. `x` is upper triangular with a non-negative diagonal.
    noise
        The relative size below which a singular value of the column-scaled `x` is round-off.
    """

    x: Array
    y: Array
    noise: float

    @property
    def scales(self) -> Array:
        """The norm of each function, or 1 where that is zero."""
        norms = column_norms(self.x)
        return np.where(norms > 0, norms, 1.0)

    @classmethod
    def of_rows(cls, x: Array, y: Array, noise: float) -> "PairFactor":
        """The factor of any two matrices of one shape."""
        triangle = triangular_factor(np.hstack([x, y]))
        return cls(triangle[:, : x.shape[1]], triangle[:, x.shape[1] :], noise)

    def repeats(self, other: "PairFactor") -> bool:
        """Whether both came from the same snapshots, in any order, with weights in proportion."""
        mine, theirs = (np.hstack([f.x, f.y]) for f in (self, other))
        if mine.shape[1] != theirs.shape[1]:
            return False
        scales = np.tile(self.scales, 2)[: mine.shape[1]]
        probes = np.random.default_rng(0).standard_normal((len(scales), 8)) / scales[:, None]
        with np.errstate(all="ignore"):
            ratios = column_norms(mine @ probes) / column_norms(theirs @ probes)
        return bool(np.ptp(ratios) <= max(1e-12, self.noise, other.noise) * ratios.max())

    def relative_residuals(
        self, eigenvalues: Array, coefficients: Array, fitted: "PairFactor"
    ) -> Array:
        """‖(y − λx)g‖/‖xg‖ for each column g that `fitted` gave. It is infinite if xg is zero."""
        before, after = multiply(self.x, coefficients), multiply(self.y, coefficients)
        errors, norms = column_norms(after - before * eigenvalues), column_norms(before)
        # Below this, xg is what the coefficients' round-off leaves of a function that vanishes.
        scales = column_norms(fitted.x)
        growth = column_norms(column_norms(self.x)[scales > 0] / scales[scales > 0])
        floor = 8 * EPSILON * growth * column_norms(scales[:, None] * coefficients)
        residuals: Array = np.full(len(norms), np.inf)
        np.divide(errors, norms, out=residuals, where=norms > floor)
        return residuals


def sampling_noise(rows: int, columns: int, precision: float, factor: Array | None = None) -> float:
    """The round-off in the singular values of a matrix, as a fraction of the largest.

    Rounding the entries moves a singular value by at most the precision times the Frobenius norm,
    however many rows there are. That is at most √N times the largest singular value, and less if
    the matrix's `factor` shows it, as with a large offset. Arithmetic in double, ours and whatever
    made the data, adds an error that grows with the rows; that allowance is capped so that a long
    record keeps its weak signals.
    """
    arithmetic = min(max(rows, columns), _LONGEST_ROUNDOFF_GROWTH) * EPSILON
    spread = math.sqrt(columns)
    if precision > EPSILON and factor is not None and factor.any():
        factor = factor / np.abs(factor).max()
        spread = float(np.linalg.norm(factor) / np.linalg.norm(factor, 2))
    return max(arithmetic, 2 * spread * precision)


def factor_from_matrices(G: Array, A: Array, L: Array, precision: float) -> PairFactor:
    """The factor with x*x = G, x*y = A and y*y = L, for entries of the given precision."""
    size = len(G)
    joint, scales = _unit_diagonal(np.block([[G, A], [A.conj().T, L]]))
    _require_gram_matrix(joint, slack=max(1e-10, 10 * size * precision))
    G, A, L = joint[:size, :size], joint[:size, size:], joint[size:, size:]

    values, vectors = scipy.linalg.eigh(G)
    resolved = values > 4 * size * precision * values[-1]
    if resolved.all():
        x = scipy.linalg.cholesky(G)
        inside = scipy.linalg.solve_triangular(x, A, trans="C")
    else:
        roots, directions = np.sqrt(values[resolved, None]), vectors[:, resolved].conj().T
        x, inside = roots * directions, directions @ A / roots
    values, vectors = scipy.linalg.eigh(L - inside.conj().T @ inside)
    outside = np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T

    rows = np.block([[x, inside], [np.zeros((size, size)), outside]])
    triangle = triangular_factor(rows) * scales
    return PairFactor(triangle[:, :size], triangle[:, size:], math.sqrt(100 * size * precision))


def _unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    scales = np.sqrt(np.abs(matrix.diagonal()))
    divisors = np.where(scales > 0, scales, 1.0)
    return matrix / divisors / divisors[:, None], scales


def _require_gram_matrix(joint: Array, slack: float) -> None:
    size = len(joint) // 2
    for name, block in (("G", joint[:size, :size]), ("L", joint[size:, size:])):
        if np.abs(block - block.conj().T).max() > slack:
            raise KoopalgValueError(
                f"{name} is not Hermitian. The order of the arguments is G, A, L, and their "
                "products take the conjugate transpose."
            )
    lowest = scipy.linalg.eigvalsh(joint)[0]
    if lowest < -slack:
        raise KoopalgValueError(
            "G, A and L are not the inner products of any functions: [[G, A], [A*, L]], scaled "
            f"to a unit diagonal, has the negative eigenvalue {lowest:.2g}. Check that "
            "A[i, j] = <K psi_j, psi_i>, and that one quadrature gave all three."
        )
