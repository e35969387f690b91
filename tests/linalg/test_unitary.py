import numpy as np
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from koopalg.linalg.spectral.unitary import unitary_eigenpairs
from koopalg.testing import strategies
from tests.oracles import assert_close, assert_same_points

awkward = st.sampled_from([0, np.pi, np.pi / 2, np.pi / 3, -np.pi / 3, 2 * np.pi / 3, 1, -1])
clusters = st.builds(np.add, awkward, st.sampled_from([0, 1e-15, 1e-12, -1e-8, 1e-4]))


@given(st.lists(clusters, min_size=1, max_size=20), st.booleans(), st.data())
def test_clustered_eigenvalues_get_orthonormal_eigenvectors(angles, real, data):
    matrix = np.diag(np.exp(1j * np.array(angles)))
    if real:
        turns = [[[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]] for t in angles]
        matrix = scipy.linalg.block_diag(*turns, -1)
    basis = data.draw(strategies.matrices(len(matrix), len(matrix), condition=1, real=real))
    unitary = basis @ matrix @ basis.conj().T
    found, vectors = unitary_eigenpairs(unitary)
    assert np.all((-np.pi <= found) & (found < np.pi))
    assert_close(vectors.conj().T @ vectors, np.eye(len(matrix)), 1e-13)
    assert_close(unitary @ vectors, vectors * np.exp(1j * found), 1e-13)
    assert_same_points(np.exp(1j * found), np.linalg.eigvals(matrix), 1e-13)
