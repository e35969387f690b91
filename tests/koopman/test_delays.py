import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import FiniteSystem, strategies
from tests.oracles import (
    Counted,
    allocates_less_than,
    assert_close,
    assert_same_points,
    complex_normal,
    dense_edmd,
    hankel,
    small_blocks,
)


@given(st.sets(st.integers(0, 11), min_size=1, max_size=5), st.integers(0, 4), st.data())
def test_delays_recover_a_finite_invariant_subspace(harmonics, spare, data):
    moduli = [data.draw(st.sampled_from([0.95, 1, 1.02])) for _ in harmonics]
    exact = moduli * np.exp(1j * (np.pi * np.array([*harmonics]) / 6 + 0.1))
    phases = np.exp(1j * np.angle(data.draw(strategies.matrices(len(exact), 1))))
    series = exact ** np.arange(60)[:, None] @ phases
    delays = ka.Delays(len(exact) + spare)
    K = ka.GalerkinOperator(delays, ka.SnapshotData.from_trajectory(series), tolerance=1e-11)
    assert_same_points(K.spectrum().verified(1e-10).eigenvalues, exact)
    assert K.space.dimension == len(exact)


@given(st.integers(2, 12), st.data())
def test_short_of_an_invariant_subspace_all_eigenvalues_are_inside_the_circle(n, data):
    cycle, delays = FiniteSystem(np.roll(np.arange(n), 1)), data.draw(st.integers(1, n - 1))
    # Every Fourier mode is present, so g has no invariant subspace short of the whole space.
    modes = data.draw(strategies.matrices(n, 1))[:, 0]
    g = np.fft.ifft(modes / np.abs(modes) * np.linspace(1, 2, n))
    K = ka.GalerkinOperator(
        ka.Delays(delays, of=lambda x: g[x.astype(int)]), cycle.snapshots(delays)
    )
    spectrum = K.spectrum()
    assert np.abs(spectrum.eigenvalues).max() < 1 - 1e-3
    assert_close(spectrum.residuals**2, 1 - np.abs(spectrum.eigenvalues) ** 2)


@given(
    st.lists(st.integers(6, 30), min_size=1, max_size=4),
    st.integers(1, 4),
    st.integers(1, 40),
    st.data(),
)
def test_streaming_equals_the_hankel_matrices_of_each_trajectory(lengths, delays, block, data):
    paths = [data.draw(strategies.matrices(length, 2)) * length for length in [*lengths, 40]]
    weights = np.arange(1.0, len(paths) + 1)
    dictionary = ka.Delays(delays) + ka.Constant() + ka.Delays(2, of=np.sin).on(1)
    span = max(delays, 2)

    def table(path):
        rows = len(path) - span + 1
        return np.column_stack(
            [hankel(path, delays)[:rows], np.ones(rows), hankel(np.sin(path[:, 1]), 2)[:rows]]
        )

    tables = [table(path) for path in paths]
    x, y = np.vstack([t[:-1] for t in tables]), np.vstack([t[1:] for t in tables])
    w = np.concatenate(
        [[s / (len(t) - 1)] * (len(t) - 1) for s, t in zip(weights, tables, strict=True)]
    )
    K = ka.GalerkinOperator(dictionary, ka.SnapshotData.from_trajectories(paths, weights))
    with small_blocks(block):
        assert_close(K.G, x.conj().T * w @ x)
    assert_close(K.A, x.conj().T * w @ y)
    assert_close(K.L, y.conj().T * w @ y)


@pytest.mark.parametrize(
    "dictionary",
    [
        ka.Delays(3) * ka.Monomials(1).on(0),
        ka.Delays(2, of=ka.Delays(3, of=np.sin) * ka.Coordinates()),
        ka.Constant() + ka.Delays(4, of=[np.cos, ka.Coordinates().on(1)]),
    ],
)
def test_composite_dictionaries_stream_as_they_evaluate(dictionary, rng):
    ensemble = complex_normal(rng, 7, 30, 2)
    tables = np.array([dictionary(path) for path in ensemble])
    x, y = np.vstack(tables[:, :-1]), np.vstack(tables[:, 1:])
    K = ka.GalerkinOperator(dictionary, ka.SnapshotData.from_trajectories(ensemble))
    with small_blocks(70):
        assert_close(K.A, x.conj().T @ y / len(x))


def test_observables_of_very_different_scales_count_equally(rng):
    series = rng.standard_normal((300, 2))
    table = hankel(series, 5)
    _, eigenvalues, residuals = dense_edmd(table[:-1], table[1:])
    data = ka.SnapshotData.from_trajectory(series * [1e-12, 1e12])
    spectrum = ka.GalerkinOperator(ka.Delays(5), data, tolerance=1e-6).spectrum()
    assert_same_points(spectrum.eigenvalues, eigenvalues)
    assert_close(spectrum.residuals, residuals)


@pytest.mark.parametrize("delays", [1, 50])
def test_the_dictionary_is_evaluated_once_along_a_trajectory(delays, rng):
    g = Counted(np.sin)
    data = ka.SnapshotData.from_trajectory(rng.standard_normal(150_000))
    K = ka.GalerkinOperator(ka.Delays(delays, of=g), data)
    K.spectrum(), K.pseudospectrum(1), K.matrix, K.G
    assert 150_000 <= sum(g.rows) < 150_200


@pytest.mark.parametrize("shape", [(1, 300_000), (30_000, 101)])
def test_no_hankel_matrix_is_formed_and_real_data_stays_real(shape, rng):
    data = ka.SnapshotData.from_trajectories(rng.standard_normal(shape))
    K = ka.GalerkinOperator(ka.Delays(100), data)
    with allocates_less_than(40):
        assert K.to_dense().dtype == np.float64


def test_trajectories_too_short_for_a_window_are_reported():
    data = ka.SnapshotData.from_trajectories([0.5 ** np.arange(9), [1, 7]])
    with pytest.warns(ka.KoopalgWarning, match="leaves out 1 shorter trajectory of the 2"):
        K = ka.GalerkinOperator(ka.Delays(2), data)
    assert_close(K.spectrum().eigenvalues, [0.5])
