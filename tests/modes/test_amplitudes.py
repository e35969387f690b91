import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.linalg.regression.khatri_rao import reduce_khatri_rao
from koopalg.linalg.regression.lasso import Lasso
from koopalg.testing import strategies
from tests.oracles import assert_close, complex_normal


def khatri_rao(modes, length):
    return np.vstack([modes.modes.T * modes.eigenvalues**t for t in range(length)])


@st.composite
def trajectories(draw):
    size, real = draw(st.sampled_from([3, 5, 40])), draw(st.booleans())
    lengths = draw(st.lists(st.integers(5, 8), min_size=1, max_size=3))
    return [draw(strategies.matrices(length, size, real=real)) for length in lengths]


@given(trajectories(), st.integers(1, 3), st.data())
def test_amplitudes_solve_the_weighted_least_squares_problem(paths, count, data):
    modes = ka.dmd(ka.SnapshotData.from_trajectories(paths), rank=4, scale=False)[:count]
    longest = max(map(len, paths))
    omega = np.array(data.draw(st.lists(st.integers(1, 4), min_size=longest, max_size=longest)))
    found = [modes.amplitudes(omega), modes.amplitudes(), modes.amplitudes(method="first")]
    for weights, amplitudes in zip([omega, None, np.eye(longest)[0]], found, strict=True):
        for x, a in zip(paths, np.atleast_2d(amplitudes), strict=True):
            with_image = np.arange(len(x)) < len(x) - 1
            rows = np.repeat(with_image if weights is None else weights[: len(x)], x.shape[1])
            expected = np.linalg.lstsq(rows[:, None] * khatri_rao(modes, len(x)), rows * x.ravel())
            assert_close(a, expected[0], 1e-9)
    assert_close(modes.amplitudes(omega[:-1]), modes.amplitudes([*omega[:-1], 0]))

    rebuilt = modes.reconstruct() if len(paths) > 1 else [modes.reconstruct()]
    for x, a, y in zip(paths, np.atleast_2d(found[1]), rebuilt, strict=True):
        assert_close(y, (khatri_rao(modes, len(x)) @ a).reshape(x.shape))
    X, fitted = (np.vstack([x[:-1] for x in group]) for group in (paths, rebuilt))
    assert_close(modes.reconstruction_error(), np.linalg.norm(X - fitted) / np.linalg.norm(X))


@pytest.mark.parametrize("members", [1, 5])
def test_nearly_parallel_modes_keep_the_digits_that_the_normal_equations_lose(rng, members):
    Z = complex_normal(rng, 3, 1) + 1e-7 * complex_normal(rng, 3, 3)
    V = (0.9 + 1e-7 * np.arange(3)) ** np.arange(20)[:, None]
    Z, V, a = (
        Z / np.linalg.norm(Z, axis=0),
        V / np.linalg.norm(V, axis=0),
        complex_normal(rng, members, 3),
    )
    R, c = reduce_khatri_rao(Z, V, (V * a[:, None]) @ Z.T)
    assert_close(np.linalg.solve(R, c).T, a, 1e-7)


def test_a_growing_mode_over_a_long_record_does_not_overflow():
    k = np.arange(1500)
    states = np.column_stack([np.exp(np.log(2) * (k - 1000)), np.cos(0.3 * k), np.sin(0.3 * k)])
    rows = np.r_[:1040]
    modes = ka.dmd(ka.SnapshotData.from_trajectory(states[rows]))
    assert_close(modes.reconstruct(), states[rows], 1e-9)


def test_real_data_gives_real_fields_unless_a_pair_is_split(rng):
    phase = 0.4 * np.arange(30)[:, None] + rng.uniform(0, 6, 50)
    modes = ka.dmd(ka.SnapshotData.from_trajectory(np.cos(phase)))
    assert modes.reconstruct().dtype == float
    assert_close(modes[::-1].predict(steps=2), np.cos(phase[-1] + [[0.4], [0.8]]))
    assert_close(modes.predict(np.exp(1j * phase[0]), 3), np.exp(1j * phase[1:4]))
    assert_close(modes[:1].reconstruct(modes.amplitudes()[:1]), np.exp(1j * phase) / 2)
    assert_close(modes.reconstruct(modes.amplitudes() * [1, 0]), np.exp(1j * phase) / 2)
    nothing = modes[:0]
    assert (nothing.reconstruction_error(), nothing.amplitudes().shape) == (1, (0,))
    assert not nothing.reconstruct().any()
    assert not nothing.predict(steps=2).any()


@given(st.integers(1, 6), st.integers(1, 3), st.sampled_from([0.01, 0.2, 0.6, 1]), st.data())
def test_the_lasso_meets_its_optimality_conditions(size, members, fraction, data):
    R, C = data.draw(strategies.matrices(size, size)), data.draw(strategies.matrices(size, members))
    lasso = Lasso([(R, C)])
    penalties = fraction * lasso.thresholds.max() * np.linspace(1, 1.5, size)
    kept, A = lasso.support(penalties), lasso._solution
    gradient = 2 * R.conj().T @ (C - R @ A)
    assert np.all(np.linalg.norm(gradient, axis=1) <= penalties * (1 + 1e-5))
    pull = A[kept] * (penalties[kept] / np.linalg.norm(A[kept], axis=1))[:, None]
    assert np.abs(gradient[kept] - pull).max(initial=0) < 1e-7


@pytest.mark.parametrize("unit", [1, 1e-100])
def test_orthogonal_tones_drop_out_at_their_exact_penalties(unit):
    k, sizes = np.arange(21)[:, None], np.array([3, 1, 2]) * unit
    data = ka.SnapshotData.from_trajectory(sizes * np.exp(1j * k * [0.3, 1, 2]))
    modes = ka.dmd(data)
    penalties = 2 * 20 * unit * np.array([1.01, 0.99, 3.01, 2.99, 0])
    assert [len(sparse) for sparse in modes.sparse_path(penalties)] == [2, 3, 0, 1, 3]
    assert_close(np.sort(np.angle(modes.sparse(count=2).eigenvalues)), [0.3, 2])
    assert_close(np.abs(modes.sparse(penalties[3]).amplitudes()) / unit, [3])


def test_a_count_never_splits_a_conjugate_pair(rng):
    k = np.arange(80)[:, None]
    field = sum(a * np.cos(w * k + rng.uniform(0, 6, 30)) for a, w in [(3, 0.4), (1, 1.3)])
    modes = ka.dmd(ka.SnapshotData.from_trajectories([field, 2 * field[:50]]))
    assert [len(modes.sparse(count=n)) for n in range(6)] == [0, 0, 2, 2, 4, 4]
    assert_close(np.abs(modes.sparse(count=2).frequencies), [0.4 / (2 * np.pi)] * 2)


def test_a_jordan_block_draws_a_warning():
    x = np.eye(3)
    modes = ka.dmd(ka.SnapshotData(x, x @ np.eye(3, k=1)))
    with pytest.warns(ka.KoopalgWarning, match="Jordan block"):
        modes.predict(x[0], 1)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m: m.amplitudes([1, 1]), r"must have shape \(4,\)"),
        (lambda m: m.amplitudes([1, -1, 1]), "not negative"),
        (lambda m: m.amplitudes(method="last"), "method must be"),
        (lambda m: m.reconstruct([1, 2]), r"must have \(1,\)"),
        (lambda m: m.sparse(), "either a penalty or a count"),
        (lambda m: m.sparse(-1), "not be negative"),
        (lambda m: m.sparse_path(3), "Iterable"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action(ka.dmd(ka.SnapshotData.from_trajectory([1, 2, 4, 8])))


@pytest.mark.parametrize("length", [2, 3, 10])
def test_amplitudes_do_not_depend_on_the_length_of_another_trajectory(length):
    data = ka.SnapshotData.from_trajectories([[1, 0.5, 9], 0.5 ** np.arange(length)], [0, 1])
    modes = ka.dmd(data)
    assert_close(modes.amplitudes() * modes.modes[0], [[1], [1]])


def test_a_trajectory_without_weight_changes_neither_the_sparse_modes_nor_the_error(rng):
    good = [1, 0.1] * np.array([0.9, 0.5]) ** np.arange(40)[:, None]
    modes = ka.dmd(ka.SnapshotData.from_trajectories([5 * rng.normal(size=(30, 2)), good], [0, 1]))
    assert_close(modes.sparse(1.0).eigenvalues, [0.9])
    assert modes.reconstruction_error() < 1e-13
