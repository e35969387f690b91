import contextlib
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopalg.linalg.delays import delay_factor, delay_gram
from koopalg.linalg.delays.delay_factor import DelayFactor
from tests.linalg.delays import assert_as_good_as_qr, block_of, dense
from tests.oracles import allocates_less_than, complex_normal

TIMES = np.arange(6000)


@contextlib.contextmanager
def at_any_size(stage, stretch):
    """Make small problems take the routes of large ones."""
    always = dict.fromkeys(("_run_pays", "_plain_pays", "_exact_pays"), lambda *_: True)
    with (
        mock.patch.multiple(delay_factor, FEWEST_ENTRIES=0, held_samples=lambda _: stage, **always),
        mock.patch.object(delay_gram, "CACHED_STRETCH", stretch),
    ):
        yield


def factor_of(blocks):
    """The factor, and the slowest route that any of the blocks took."""
    factor = DelayFactor(blocks[0].columns)
    spies = {
        name: mock.Mock(wraps=getattr(delay_factor, name))
        for name in ("graded_cholesky", "StreamingFactor")
    }
    with mock.patch.multiple(delay_factor, **spies):
        for block in blocks:
            factor.add(block)
        triangle = factor.triangle()
    exact, rows = (spy.called for spy in spies.values())
    return triangle, "rows" if rows else "exact" if exact else "plain"


def checked_route(series, delays=60):
    block = block_of(series.reshape(1, len(series), -1), [(series[0].size, delays)], True)
    triangle, route = factor_of([block])
    assert_as_good_as_qr(triangle, dense(block))
    return route


@st.composite
def blocks_of_delays(draw):
    """Tones whose strengths fall to a noise, which may be anywhere from their size to nothing."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    chain = st.tuples(st.integers(1, 3), st.sampled_from([1, 2, 5, 19, 24]))
    chains, images = draw(st.lists(chain, min_size=1, max_size=3)), draw(st.booleans())
    count, overlap = sum(p for p, _ in chains), max(n for _, n in chains) + images - 1
    noise, tones = 10.0 ** -draw(st.sampled_from(range(18))), draw(st.integers(1, 12))
    exponents = 1j * rng.uniform(0, 3, tones) + draw(st.sampled_from([0, 0, -0.01, -0.1, 0.05]))
    shapes = complex_normal(rng, tones, count) * np.geomspace(1, noise, tones)[:, None]
    units = 10.0 ** (draw(st.sampled_from([0, 30, 120])) * rng.uniform(-1, 1, count))
    real, last = draw(st.booleans()), draw(st.sampled_from([None, None, 0, 1]))
    blocks = []
    for _ in range(draw(st.integers(1, 4))):
        members, width = draw(st.integers(1, 4)), draw(st.sampled_from([150, 64, 23, 1]))
        phases = np.exp(1j * rng.uniform(0, 7, (members, 1, tones)))
        runs = phases * np.exp(TIMES[: width + overlap, None] * exponents) @ shapes
        runs += noise * complex_normal(rng, *runs.shape)
        if last is not None:
            runs[:, :, -1] = last
        weighted = (runs.real if real else runs) * units * rng.uniform(0, 1, (members, 1, 1)) ** 4
        blocks.append(block_of(weighted, chains, images))
    return blocks


@settings(max_examples=3 * settings().max_examples)
@given(blocks_of_delays(), st.sampled_from([10**6, 500]), st.sampled_from([1, 2**15]))
def test_every_route_is_as_good_as_qr(blocks, stage, stretch):
    with at_any_size(stage, stretch):
        triangle, _ = factor_of(blocks)
    assert_as_good_as_qr(triangle, np.vstack([dense(block) for block in blocks]))


@pytest.mark.parametrize(
    ("noise", "route"),
    [(1, "plain"), (3e-3, "plain"), (3e-4, "exact"), (1e-9, "exact"), (0, "exact")],
)
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_the_conditioning_chooses_the_route(rng, noise, route, part):
    series = part(np.exp(0.25j * TIMES) + noise * complex_normal(rng, len(TIMES)))
    with at_any_size(10**6, 2**15):
        assert checked_route(series) == route


@pytest.mark.parametrize(
    ("noise", "spike", "route"),
    [(1, 1e3, "plain"), (1, 1e7, "rows"), (0, 150, "exact"), (0, 300, "rows")],
)
def test_a_strong_first_sample_does_not_spoil_the_later_delays(rng, noise, spike, route):
    series = np.cos(0.25 * TIMES) + noise * rng.standard_normal(len(TIMES))
    series[0] = spike
    with at_any_size(10**6, 2**15):
        assert checked_route(series) == route


@pytest.mark.parametrize(
    ("unit", "route"), [(1e-170, "rows"), (1e-90, "exact"), (1e90, "exact"), (1e170, "rows")]
)
def test_squares_out_of_range_are_not_used(unit, route):
    series = np.column_stack([np.cos(0.25 * TIMES), unit * np.sin(0.5 * TIMES)])[:1000]
    with at_any_size(10**6, 2**15):
        assert checked_route(series, 10) == route


def test_clean_tones_keep_their_rank_to_round_off():
    series = np.cos(0.25 * np.arange(20_000)) + 1e-6 * np.cos(1.125 * np.arange(20_000))
    triangle, route = factor_of([block_of(series[None, :, None], [(1, 150)], True)])
    values = np.linalg.svdvals(triangle)
    assert route == "exact"
    assert values[3] / values[0] == pytest.approx(1e-6, rel=0.05)
    assert values[4] / values[0] < 1e-15


@pytest.mark.parametrize(("noise", "route"), [(1, "plain"), (1e-8, "exact")])
def test_many_short_runs_of_mixed_widths_need_no_rows(rng, noise, route):
    runs = (
        np.cos(0.25 * TIMES[: 120 + width] + rng.uniform(0, 7))
        + noise * rng.standard_normal(120 + width)
        for width in rng.integers(60, 240, 150)
    )
    blocks = [block_of(run[None, :, None], [(1, 120)], True) for run in runs]
    triangle, found = factor_of(blocks)
    assert found == route
    assert_as_good_as_qr(triangle, np.vstack([dense(block) for block in blocks]))


def test_runs_of_one_window_and_small_problems_take_their_rows(rng):
    assert factor_of([block_of(rng.standard_normal((9000, 61, 1)), [(1, 60)], True)])[1] == "rows"
    assert checked_route(rng.standard_normal(300)) == "rows"


def test_stages_of_all_three_routes_and_a_late_complex_block_join(rng):
    tone = np.cos(0.25 * TIMES[:400])
    stages = [tone, rng.standard_normal(400), 0.5 ** TIMES[:400] * 1e9, complex_normal(rng, 400)]
    blocks = [block_of(x[None, :, None], [(1, 30)], True) for x in stages]
    with at_any_size(1, 2**15):
        triangle, _ = factor_of(blocks)
    assert_as_good_as_qr(triangle, np.vstack([dense(block) for block in blocks]))


def test_memory_does_not_grow_and_a_buffer_may_be_used_again(rng):
    buffer, factor, squares = np.empty((1, 20_050, 1)), DelayFactor(51), 0
    with allocates_less_than(6):
        for scale in range(100):
            buffer[:] = scale * rng.standard_normal(buffer.shape)
            squares += np.sum(buffer[0, :20_000] ** 2)
            factor.add(block_of(buffer, [(1, 50)], True))
        assert factor.triangle()[0, 0] ** 2 == pytest.approx(squares, rel=1e-13)
