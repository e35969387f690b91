"""Streams and merges keep blocks, and so know what one pass over the data knows."""

import functools
import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import koopalg as ka
from tests.fitted import reloaded
from tests.oracles import assert_close, assert_same_points

STATE = ka.Coordinates()


def one_pass(x, weight=None, dictionary=STATE):
    data = ka.SnapshotData.from_trajectories([x], weight and [weight])
    return ka.GalerkinOperator(dictionary, data)


def streamed(x, pieces=4, dictionary=STATE):
    return ka.GalerkinOperator.from_stream(dictionary, np.array_split(x, pieces))


def joined(operators, **options):
    return functools.reduce(lambda a, b: a.merge(b, **options), operators)


def unequal(x):
    return np.split(x, [len(x) // 50, len(x) // 8])


def restricted(x):
    K = streamed(x, dictionary=ka.Monomials(1))
    return K.restrict(map(K.space.observable, np.eye(len(K.matrix))[1:]))


def with_itself(K):
    return K.merge(K)


WAYS = {
    "streamed": streamed,
    "streamed whole": lambda x: streamed(x, 1),
    "restricted stream": restricted,
    "consecutive": lambda x: joined(map(one_pass, np.array_split(x, 2)), consecutive=True),
    "unequal": lambda x: joined(map(one_pass, unequal(x))),
    "weighted": lambda x: joined(one_pass(part, len(part)) for part in unequal(x)),
    "with itself": lambda x: with_itself(streamed(x)),
    "loaded stream": lambda x: reloaded(streamed(x)),
    "merged after loading": lambda x: joined(reloaded(streamed(p)) for p in np.array_split(x, 2)),
}
every_way = pytest.mark.parametrize("way", WAYS)


def fading_noise():
    noise = np.random.default_rng(0).standard_normal((800, 40))
    return noise * np.exp(-np.arange(800) / 6)[:, None]


def autoregression(slope, seed, length=4000):
    return lfilter([1], [1, -slope], np.random.default_rng(seed).standard_normal(length))


def slope_of(K):
    return ka.jackknife(lambda K: K.to_dense()[0, 0], K)


@every_way
def test_noise_that_fades_is_not_verified(way):
    spectrum = WAYS[way](fading_noise()).spectrum()
    assert np.sum(spectrum.residuals < 0.1) > 20
    with pytest.warns(ka.KoopalgWarning):
        assert not len(spectrum.verified(0.1))


def test_noise_that_lives_in_one_block_is_not_verified():
    first, second = (reloaded(one_pass(half)) for half in np.split(fading_noise(), 2))
    for K in (first.merge(second), with_itself(first)):
        with pytest.warns(ka.KoopalgWarning):
            assert not len(K.spectrum().verified(0.1))


@every_way
def test_modes_that_fade_into_noise_are_verified(way, rng):
    eigenvalues = np.array([0.9 * np.exp(0.5j), 0.8 * np.exp(-1.3j), 0.95])
    x = eigenvalues ** np.arange(800)[:, None] @ rng.standard_normal((3, 3))
    spectrum = WAYS[way](x + 1e-5 * rng.standard_normal(x.shape)).spectrum()
    assert_same_points(spectrum.verified(0.01).eigenvalues, eigenvalues, 1e-3)


@every_way
@pytest.mark.parametrize("slope", [0, 0.95])
def test_standard_errors_are_those_of_the_regression(way, slope):
    # One error is good to 18%, so the mean square of six is good to about 8%.
    errors = [slope_of(WAYS[way](autoregression(slope, seed))).error for seed in range(6)]
    assert np.sqrt(np.mean(np.square(errors)) * 4000 / (1 - slope**2)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("slope", [0, 0.95])
def test_a_streams_errors_cover_the_truth_as_often_as_those_of_one_pass(slope):
    series = [autoregression(slope, seed) for seed in range(50)]
    sizes = []
    for fit in (one_pass, streamed):
        values, errors = np.transpose([(e.value, e.error) for e in map(slope_of, map(fit, series))])
        # Two errors cover 93.6% for 15 degrees of freedom, and 42 of 50 is three deviations less.
        assert np.sum(np.abs(values - slope) < 2 * errors) >= 42
        sizes.append(errors.mean())
    assert sizes[1] == pytest.approx(sizes[0], rel=0.15)


def test_the_blocks_do_not_depend_on_the_pieces():
    x = autoregression(0.9, 0, 40_000)
    whole, tiny = (streamed(x, pieces, ka.Delays(3)).spectrum() for pieces in (1, 5000))
    assert_close(tiny.held_out_residuals, whole.held_out_residuals)
    np.testing.assert_allclose(tiny.growth_rate_errors, whole.growth_rate_errors, rtol=1e-7)


def test_copies_add_no_certainty():
    x = autoregression(0.5, 0)
    K, other = streamed(x), streamed(autoregression(0.5, 1))
    assert_close(slope_of(K.merge(K).merge(K)).error, slope_of(K).error)
    assert slope_of(K.merge(other)).error < 1.2 * slope_of(K).error


def test_many_merges_keep_their_size_and_their_errors():
    x = autoregression(0.5, 0, 20_000)
    parts = [streamed(part, 1) for part in np.split(x, 100)]
    few, many = joined(parts[:5], consecutive=True), joined(parts, consecutive=True)
    assert len(pickle.dumps(many)) < 1.2 * len(pickle.dumps(few))
    assert_close(many.matrix, one_pass(x).matrix)
    assert slope_of(many).error == pytest.approx(np.sqrt(0.75 / len(x)), rel=0.5)


def test_a_stream_keeps_no_more_as_it_grows():
    short, long = (streamed(autoregression(0.5, 0, n), 20) for n in (2000, 400_000))
    assert len(pickle.dumps(long)) < 1.2 * len(pickle.dumps(short))
