import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import (
    allocates_less_than,
    assert_close,
    assert_same_points,
    complex_normal,
    small_blocks,
)


def dmd(series, dt=1.0, **options):
    return ka.dmd(ka.SnapshotData.from_trajectory(series, dt), **options)


@st.composite
def linear_pairs(draw):
    """A matrix, and states that are more or fewer than their coordinates."""
    size, count, real = draw(st.integers(2, 14)), draw(st.integers(2, 8)), draw(st.booleans())
    return draw(strategies.matrices(size, size, real=real)), draw(
        strategies.matrices(count, size, real=real)
    )


@given(linear_pairs(), st.integers(1, 8), st.sampled_from([1, 1e-10]))
def test_residuals_are_those_of_the_true_matrix_however_small_half_the_snapshots_are(
    pair, rank, tiny
):
    A, x = pair
    x = x * np.where(np.arange(len(x)) % 2, tiny, 1)[:, None]
    with small_blocks(3):
        modes = ka.dmd(ka.SnapshotData(x, x @ A.T), rank=rank)
        Z, exact, eigenvalues = modes.modes.T, modes.exact_modes.T, modes.eigenvalues
    assert modes.rank == len(modes) == min(rank, *x.shape)
    assert_close(np.linalg.norm(Z, axis=0), np.ones(len(modes)))
    assert_close(modes.residuals, np.linalg.norm(A @ Z - Z * eigenvalues, axis=0))
    images = A @ Z / eigenvalues
    assert_close(exact, images / np.linalg.norm(images, axis=0), 1e-9)


@pytest.mark.filterwarnings("ignore:The fit's errors")
@given(linear_pairs(), st.booleans(), st.integers(1, 8), st.data())
def test_it_is_the_published_algorithm_with_weights(pair, scale, rank, data):
    x = pair[1]
    y = data.draw(strategies.matrices(*x.shape))
    weights = np.array(data.draw(st.lists(st.integers(1, 9), min_size=len(x), max_size=len(x))))
    D = np.sqrt(weights) / (np.linalg.norm(x, axis=1) if scale else 1)
    U, sigma, Vh = np.linalg.svd(x.T * D, full_matrices=False)
    image = (y.T * D) @ Vh[:rank].conj().T / sigma[:rank]
    modes = ka.dmd(ka.SnapshotData(x, y, weights), rank=rank, scale=scale)
    assert_same_points(modes.eigenvalues, np.linalg.eigvals(U[:, :rank].conj().T @ image), 1e-9)
    assert_close(modes.singular_values, sigma / sigma[0])
    misfit = y.T * D - image @ U[:, :rank].conj().T @ (x.T * D)
    assert_close(modes.misfit, np.linalg.norm(misfit) / np.linalg.norm(y.T * D))


@pytest.mark.parametrize("size", [3, 60])
def test_eigenfunctions_are_the_left_eigenvectors_and_can_be_validated(rng, size):
    basis, eigenvalues = complex_normal(rng, 3, size), np.array([0.9j, 0.5, -0.7 + 0.2j])
    first, second = (
        eigenvalues ** np.arange(9)[:, None] * a @ basis for a in ([1, 2, 3], [3, 1j, 1])
    )
    modes = dmd(first)
    for pair in modes:
        values = pair.eigenfunction(second)
        assert_close(values[1:], pair.eigenvalue * values[:-1], 1e-9)
    assert modes.validate(ka.SnapshotData.from_trajectory(second)).residuals.max() < 1e-9
    assert modes.validate(ka.SnapshotData.from_trajectory(second[::2])).residuals.min() > 0.1


def test_a_negative_eigenvalue():
    modes = dmd((-0.5) ** np.arange(10), dt=0.1)
    assert_close([modes.eigenvalues[0], modes.frequencies[0]], [-0.5, -5])
    assert_close(modes.predict(1, 3), [-0.5, 0.25, -0.125])
    assert modes.predict(1, 3).dtype == modes.reconstruct().dtype == float


@pytest.mark.parametrize("padding", [0, 20])
def test_a_zero_eigenvalue(padding):
    states = np.pad(np.array([0.5, 0]) ** np.arange(6)[:, None], [(0, 0), (0, padding)])
    modes = dmd(states).verified(1e-12)
    assert_same_points(modes.eigenvalues, [0.5, 0])
    assert_close(np.abs(modes.exact_modes), np.abs(modes.modes))
    assert_close(modes.reconstruct(), states)


def test_frequencies_trajectories_and_weights():
    phase = 2 * np.pi * 5 * 0.01 * np.arange(100)
    circle = dmd(np.column_stack([np.cos(phase), np.sin(phase)]), dt=0.01)
    assert_close([circle.frequencies, circle.growth_rates], [[5, -5], [0, 0]])
    apart = ka.dmd(ka.SnapshotData.from_trajectories([[1, 0.5, 0.25], [8, 4, 2]]))
    assert_close(apart.eigenvalues, [0.5])
    assert_close(ka.dmd(ka.SnapshotData([1, 1], [0.5, 1], [3, 1])).eigenvalues, [0.625])


def test_a_residual_that_is_zero_by_construction_verifies_nothing(rng):
    for series in (
        np.outer(np.cos(0.3 * np.arange(99)), [1, 2]),
        rng.standard_normal((50, 3)),
        [1, 7],
    ):
        modes = dmd(series, scale=False)
        assert modes.residuals.max() < 1e-12
        assert "zero by construction" in repr(modes)
        with pytest.warns(ka.KoopalgWarning, match="zero by construction"):
            assert not len(modes.verified(0.01))


@pytest.mark.parametrize("steps", [4, 10])
def test_a_mode_has_the_shape_of_the_field(steps):
    field = np.arange(1.0, 7).reshape(2, 3)
    states = 0.9 ** np.arange(steps)[:, None, None] * field
    with small_blocks(2):
        modes = dmd(np.asfortranarray(states))
        assert_close(modes.modes * modes.amplitudes(), field[None])
    for state in (field, field.ravel(), field[None], field.reshape(1, 6)):
        assert_close(modes.predict(state, 30), 0.9 ** np.arange(1, 31)[:, None, None] * field)
    assert_close(modes.predict(steps=1), 0.9 * states[-1:])


def test_float32_noise_is_not_taken_for_rank(rng):
    k = np.arange(60)[:, None]
    field = np.cos(0.3 * k + rng.uniform(0, 6, 500)) + 1e-3 * np.cos(
        1.1 * k + rng.uniform(0, 6, 500)
    )
    assert_same_points(
        dmd(field.astype(np.float32)).eigenvalues, np.exp([0.3j, -0.3j, 1.1j, -1.1j]), 1e-5
    )


def test_neither_many_samples_nor_many_coordinates_take_much_memory(rng):
    x = rng.standard_normal((200_000, 2))
    tall = ka.SnapshotData(x, x / [2, 3], rng.random(200_000))
    wide = ka.SnapshotData.from_trajectory(rng.standard_normal((60, 100_000)))
    with allocates_less_than(25):
        assert_same_points(ka.dmd(tall).eigenvalues, [1 / 2, 1 / 3])
        assert ka.dmd(wide, rank=3).modes.shape == (3, 100_000)


def test_the_published_poiseuille_figures():
    flow = ka.systems.Poiseuille()
    data = flow.snapshots()
    modes = ka.dmd(data)
    assert (modes.rank, len(modes.verified(1e-6)), len(modes.verified(1e-5))) == (26, 3, 7)
    orszag = [0.23752649 + 0.00373967j, 0.27720434 - 0.05089873j]
    assert_close(flow.phase_speeds(modes.eigenvalues[:2]), orszag, 2e-8)
    assert_close(modes.amplitudes(method="first"), modes.amplitudes(), 1e-8)
    path = modes.sparse_path([110, 120, 160])
    assert [len(sparse) for sparse in path] == [5, 4, 1]
    errors = [100 * sparse.reconstruction_error() for sparse in path]
    assert np.abs(np.subtract(errors, [9.07, 12.06, 30.76])).max() < 0.02
    assert_close(modes.sparse(count=4).eigenvalues, path[1].eigenvalues)


def test_the_published_channel_data(records):
    file = scipy.io.loadmat(records / "dmdsp_channel.mat")
    modes = ka.dmd(ka.SnapshotData((file["S"] @ file["V"].conj().T).T, file["UstarX1"].T))
    assert modes.rank == 26
    assert np.abs(modes.eigenvalues - (0.97556444 - 0.23618088j)).min() < 1e-8
    ours = ka.systems.Poiseuille().eigenvalues()[:5]
    assert np.abs(ours[:, None] - np.exp(file["Eos"].ravel())).min(axis=1).max() < 1e-7


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ka.dmd(np.ones((3, 3))), "from_trajectory"),
        (lambda: dmd(np.zeros((3, 9))), "is zero"),
        (lambda: dmd([1, 2, 3], rank=0), "at least 1"),
        (lambda: dmd([1, 2, 3], tolerance=2), "below 1"),
        (lambda: dmd([1e-200, 1e200]), "beyond double precision"),
        (lambda: dmd([1, 2, 4]).predict(1, 2000), "overflows at step 1,02[45]"),
        (
            lambda: dmd([1, 2, 4]).predict([1, 2], 3),
            r"shape \(2,\), but predicting takes one state",
        ),
        (lambda: ka.dmd(ka.SnapshotData([1, 2], [2, 4])).predict(steps=2), "Give a state"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()


def test_scaling_warns_when_states_near_zero_decide_the_answer():
    wave = ka.SnapshotData.from_trajectory(np.outer(np.cos(np.pi * np.arange(201) / 10), [1, 2]))
    with pytest.warns(ka.KoopalgWarning, match="scale=False"):
        ka.dmd(wave)
    assert_close(ka.dmd(wave, scale=False).eigenvalues, [np.cos(np.pi / 10)])
