"""Data that arrives in pieces gives the result of one pass."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import allocates_less_than, assert_close

dictionaries = st.sampled_from([ka.Monomials(2), ka.Delays(4) + ka.Constant(), ka.Delays(2)])


def fit(dictionary, series, **options):
    return ka.GalerkinOperator(
        dictionary, ka.SnapshotData.from_trajectory(series, dt=0.5), **options
    )


def assert_same_operator(K, whole):
    for name in ("G", "A", "L", "matrix"):
        assert_close(getattr(K, name), getattr(whole, name), 1e-10)
    assert_close(K.spectrum().residuals, whole.spectrum().residuals, 1e-8)
    assert K.dt == whole.dt


@given(dictionaries, strategies.matrices(60, 2), st.lists(st.integers(0, 60), max_size=20))
def test_a_stream_cut_anywhere(dictionary, x, cuts):
    K, whole = (
        ka.GalerkinOperator.from_stream(dictionary, iter(np.split(x, sorted(cuts))), dt=0.5),
        fit(dictionary, x),
    )
    assert_same_operator(K, whole)
    assert_close(K.predict(steps=3), whole.predict(steps=3), 1e-9)


@given(
    dictionaries, strategies.matrices(60, 2), st.sets(st.sampled_from([5, 10, 31, 55]), min_size=1)
)
def test_consecutive_operators_merge_with_the_windows_across_their_joins(dictionary, x, cuts):
    parts = [fit(dictionary, piece) for piece in np.split(x, sorted(cuts))]
    K = functools.reduce(lambda a, b: a.merge(b, consecutive=True), parts)
    assert_same_operator(K, fit(dictionary, x))
    assert_close(K.predict(steps=3), fit(dictionary, x).predict(steps=3), 1e-9)


@given(dictionaries, strategies.matrices(60, 2), st.sampled_from([None, [1, 5]]))
def test_separate_operators_merge_with_their_weights(dictionary, x, weights):
    def of(paths, chosen):
        return ka.GalerkinOperator(dictionary, ka.SnapshotData.from_trajectories(paths, chosen))

    first, second = of([x[:20]], weights and weights[:1]), of([x[20:]], weights and weights[1:])
    assert_same_operator(first.merge(second), of([x[:20], x[20:]], weights))


def test_a_long_stream_takes_no_memory_and_may_reuse_its_buffer():
    def pieces():
        buffer = np.empty(20_000)
        for start in range(0, 3_000_000, len(buffer)):
            buffer[:] = np.cos(0.3 * np.arange(start, start + len(buffer)))
            yield buffer

    with allocates_less_than(8):
        K = ka.GalerkinOperator.from_stream(ka.Delays(5), pieces(), tolerance=1e-8)
    assert_close(K.predict(steps=2), np.cos(0.3 * np.array([3_000_000, 3_000_001])), 1e-8)
    assert_close(ka.UnitaryApproximation(K).spectral_measure(ka.Coordinates()).mass, 0.5, 1e-5)


def test_without_the_data_only_the_span_can_be_projected(rng):
    x = rng.standard_normal(500)
    K, whole = (
        ka.GalerkinOperator.from_stream(ka.Monomials(3), [x], rank=3),
        fit(ka.Monomials(3), x, rank=3),
    )
    with pytest.warns(ka.KoopalgWarning, match="taken to be so everywhere"):
        forecast = K.forecast(lambda s: s**3 - s, 2, operator_norm=9)
    assert forecast.estimated
    assert_close(forecast.bounds, whole.forecast(lambda s: s**3 - s, 2, 9).bounds, 1e-9)
    for action in (
        lambda: K.space.project(lambda s: s == x[:-1].max()),
        lambda: K.space.project(np.sin),
        lambda: K.space.project(x[1:]),
        lambda: K.space.quadrature,
    ):
        with pytest.raises(ka.KoopalgError, match="needs the data"):
            action()
    x[7] = 50
    rare = ka.GalerkinOperator.from_stream(ka.Indicators([-9, 0, 9, 99]), [x])
    with pytest.raises(ka.KoopalgError, match="needs the data"):
        rare.space.project(lambda s: s > 9)


ONE, stream = fit(ka.Delays(2), np.arange(9)), ka.GalerkinOperator.from_stream


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: stream(ka.Delays(3), [[1], [2, 3]]), "ended with fewer"),
        (lambda: stream(ka.Delays(3), np.ones(9)), "iterator or a list"),
        (lambda: stream(np.sin, [[1, 2], [3, np.nan]]), "row 3"),
        (lambda: stream(np.log, [[1, 2], [3, 0]]), "row 3"),
        (lambda: stream(np.sin, [np.ones(3), np.ones((3, 2))]), "Piece 1 has states of shape"),
        (lambda: stream(np.sin, [ONE.data]), "merge"),
        (lambda: ONE.merge(fit(ka.Delays(3), np.arange(9))), "dictionaries are equal"),
        (lambda: ONE.merge(stream(ka.Delays(2), [np.arange(9)])), "steps 0.5 and 1"),
        (lambda: ONE.merge(ONE).merge(ONE, consecutive=True), "one trajectory"),
        (lambda: ONE.merge(ONE).predict(steps=1), "Give a state"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
