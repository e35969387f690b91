"""What the eigenvalues of a matrix do not show: its resolvent norms and its numerical range."""

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.least_residual.smallest_singular import least_residuals
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.schur import ROUNDOFF

# Too small for any method that squares the matrix. Inverse iteration, which is left, has a
# relative error that does not grow as the singular value shrinks.
_TOLERANCE = 1e-10


def resolvent_norms(matrix: Array, points: Array) -> Array:
    """‖(A − z)⁻¹‖ at each of a vector of points, or inf if A − z is singular to round-off."""
    scale = float(np.linalg.norm(matrix, 1)) or 1.0
    invariant = Compression(matrix / scale, np.zeros((1, len(matrix))))
    least = scale * least_residuals(invariant, points / scale + 0j, _TOLERANCE)
    regular = least > ROUNDOFF * (scale * matrix.any() + np.abs(points))
    return np.asarray(np.divide(1, least, out=np.full(len(points), np.inf), where=regular))


def numerical_range(matrix: Array, count: int) -> Array:
    """The point v*Av that is furthest in each of `count` directions, by Johnson's method."""
    points, last = np.empty(count, np.complex128), len(matrix) - 1
    for j in range(count):
        turned = np.exp(-2j * np.pi * j / count) * matrix
        vector = scipy.linalg.eigh(turned + turned.conj().T, subset_by_index=(last, last))[1]
        # Bisection can find nothing in a tight cluster, where the full decomposition cannot fail.
        vector = vector if vector.size else np.linalg.eigh(turned + turned.conj().T)[1]
        points[j] = np.vdot(vector[:, -1], matrix @ vector[:, -1])
    return points
