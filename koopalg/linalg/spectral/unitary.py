"""The nearest unitary matrix, and the eigenpairs of one.

NumPy and SciPy each bring a BLAS, whose idle threads slow the other's. All of this uses NumPy's.
"""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.factor.basis import svd
from koopalg.linalg.products import multiply

# An exact quadrature gives a unitary matrix only to round-off times the condition of the basis.
UNITARY_TO = 1e-9


def polar_factor(matrix: Array) -> Array:
    """A nearest matrix with orthonormal columns or rows. The given one may be singular."""
    left, _, right = svd(matrix, square_left=False)
    unitary: Array = left @ right
    return unitary


def unitarity_defect(matrix: Array) -> float:
    """The most by which a matrix changes an inner product of the basis vectors."""
    with np.errstate(all="ignore"):
        defect = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    return float(np.nan_to_num(defect, nan=np.inf))


def unitary_eigenpairs(unitary: Array) -> tuple[Array, Array]:
    """The eigenvalues' angles, in [−π, π), and orthonormal eigenvectors as columns.

    Only Hermitian problems are solved, which are much faster than a Schur form and give
    orthonormal vectors however the eigenvalues cluster. The Hermitian part splits the spectrum
    at a gap into a left and a right arc. Each arc then has a Cayley transform of modest norm.
    """
    cosines, basis = np.linalg.eigh((unitary + unitary.conj().T) / 2)
    gaps = np.diff(cosines.clip(-0.5, 0.5), prepend=-0.5, append=0.5)
    split, image = int(np.argmax(gaps)), unitary @ basis
    left, left_vectors = _near_one(basis[:, :split], -image[:, :split])
    right, right_vectors = _near_one(basis[:, split:], image[:, split:])
    angles = np.concatenate([np.where(left < 0, left + math.pi, left - math.pi), right])
    return angles, np.hstack([left_vectors, right_vectors])


def conjugate_eigenpairs(orthogonal: Array) -> tuple[Array, Array]:
    """The same for a real matrix, with real vectors for ±1 and the rest in adjacent pairs."""
    angles, vectors = unitary_eigenpairs(orthogonal)
    upper = angles[angles > 0]
    # Near ±1 round-off mixes a vector with its conjugate, so the real planes are orthogonalised.
    parts = np.ascontiguousarray(vectors[:, angles > 0]).view(np.float64)
    Q, R = np.linalg.qr(parts, mode="complete")
    planes, axes = np.hsplit(Q, [parts.shape[1]])
    first = np.ascontiguousarray(planes * np.sign(R.diagonal()) / math.sqrt(2)).view(np.complex128)
    pairs = np.stack([first, first.conj()], axis=2).reshape(parts.shape)
    signs, turn = np.linalg.eigh(axes.T @ orthogonal @ axes)
    angles = np.append(np.column_stack([upper, -upper]), np.where(signs > 0, 0, -math.pi))
    return angles, np.hstack([pairs, axes @ turn])


def _near_one(basis: Array, image: Array) -> tuple[Array, Array]:
    """The eigenpairs in an invariant subspace whose eigenvalues keep away from −1."""
    size = basis.shape[1]
    if not size:
        return np.empty(0), np.empty(basis.shape, np.complex128)
    inverse = np.linalg.inv(basis.conj().T @ image + np.eye(size))
    tangents, vectors = np.linalg.eigh(1j * (inverse - inverse.conj().T))
    if not np.iscomplexobj(inverse):
        tangents = (tangents - tangents[::-1]) / 2
    # Round-off must not put copies of the eigenvalue −1 at both ends of the interval of angles.
    tangents[np.abs(tangents) < 16 * EPSILON * math.sqrt(len(basis))] = 0.0
    return 2 * np.arctan(tangents), multiply(basis, vectors)
