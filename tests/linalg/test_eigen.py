"""The one eigendecomposition: its backward error, its conventions, and that it stays the one."""

import ast
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import koopalg as ka
from koopalg.linalg.spectral.eigen import eigenpairs, eigentriples
from tests.oracles import assert_close, assert_same_points, complex_normal


def graded(rng, noise):
    """Triangular but for round-off, with one eigenvalue whose row holds nothing else."""
    matrix = np.triu(rng.standard_normal((30, 30))) * 0.5 ** np.arange(30)[:, None]
    matrix[4:6, 4:6] = [[0.1, 0.3], [-0.2, 0.1]]
    return matrix + 1e-17 * noise


def turned(rng, *blocks):
    matrix = scipy.linalg.block_diag(*blocks)
    Q = np.linalg.qr(rng.standard_normal(matrix.shape))[0]
    return Q @ matrix @ Q.T


def rotations(*angles):
    return [[[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]] for t in angles]


GENERAL = {
    "real": lambda rng: rng.standard_normal((20, 20)),
    "complex": lambda rng: complex_normal(rng, 20, 20),
    "graded real": lambda rng: graded(rng, rng.standard_normal((30, 30))),
    "graded complex": lambda rng: graded(rng, complex_normal(rng, 30, 30)),
    "graded adjoint": lambda rng: graded(rng, rng.standard_normal((30, 30))).T,
    "graded and tiny": lambda rng: 1e-200 * graded(rng, rng.standard_normal((30, 30))),
    "huge": lambda rng: 1e200 * rng.standard_normal((5, 5)),
    "Jordan": lambda rng: np.eye(30, k=1) + 1e-40 * np.eye(30, k=-29),
    "nearly unitary": lambda rng: turned(rng, *rotations(1, 2)) + 1e-10 * rng.random((4, 4)),
}
NORMAL = {
    "Hermitian": lambda rng: turned(rng, np.eye(3), [[0, 1j], [-1j, 0]]),
    "unitary": lambda rng: turned(rng, np.diag(np.exp([1j, 1j, 2j, 0, np.pi * 1j]))),
    "orthogonal": lambda rng: turned(rng, *rotations(1, 1, 2, 1e-13, 1e-9, 0, np.pi - 1e-12), -1),
    "cycle": lambda rng: np.roll(np.eye(7), 1, axis=0),
    "one": lambda rng: np.array([[1j]]),
}


@pytest.mark.parametrize("kind", [*GENERAL, *NORMAL])
def test_both_sides_have_residuals_of_round_off(kind, rng):
    A = (GENERAL | NORMAL)[kind](rng)
    values, right, left = eigentriples(A)
    assert values.dtype == complex
    assert all(map(np.array_equal, eigenpairs(A), (values, right)))
    for matrix, z, vectors in ((A, values, right), (A.conj().T, values.conj(), left)):
        assert np.abs(matrix @ vectors - vectors * z).max() < 2e-14 * np.linalg.norm(A, 2)
        assert_close(np.linalg.norm(vectors, axis=0), np.ones(len(A)))
        if np.isrealobj(A):
            upper = np.flatnonzero(values.imag > 0)
            assert np.array_equal(values[upper + 1], values[upper].conj())
            assert np.array_equal(vectors[:, upper + 1], vectors[:, upper].conj())
            assert not vectors[:, values.imag == 0].imag.any()
    if kind in NORMAL:
        assert_close(right.conj().T @ right, np.eye(len(A)), 1e-13)
        assert_same_points(values, np.linalg.eigvals(A), 1e-13)


def test_an_empty_matrix_has_no_eigenvalues():
    assert [part.shape for part in eigentriples(np.zeros((0, 0)))] == [(0,), (0, 0), (0, 0)]


def test_the_constant_of_a_blaschke_map_is_an_eigenfunction_to_round_off():
    def blaschke(angle):
        z = np.exp(1j * angle)
        return np.angle(z * (z - 0.5) / (1 - 0.5 * z))

    data = ka.SnapshotData.from_map(blaschke, ka.Quadrature.periodic(1024))
    K = ka.GalerkinOperator(ka.Fourier(30), data)
    assert K.spectrum().residuals[0] < 1e-13
    pairs = K.eig()
    for z, g, h in zip(
        pairs.eigenvalues, pairs.eigenfunctions, pairs.left_eigenfunctions, strict=True
    ):
        assert (K @ g - z * g).norm() + (K.H @ h - z.conjugate() * h).norm() < 1e-13


def test_no_other_module_takes_eigenvectors_from_lapack():
    root, found = Path(ka.__file__).parent, set()
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            called = isinstance(node, ast.Attribute) and node.attr == "eig"
            imported = isinstance(node, ast.ImportFrom) and "eig" in [n.name for n in node.names]
            origin = ast.unparse(node.value) if called else node.module if imported else ""
            if origin.endswith("linalg") or getattr(node, "value", None) == "geev":
                found.add(path.relative_to(root).as_posix())
    assert found == {"linalg/spectral/eigen.py"}
