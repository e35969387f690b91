import numpy as np
import pytest
from matplotlib.figure import Figure

import koopalg as ka
from tests.oracles import assert_close

TIMES = 10 + 0.5 * np.arange(300)
SHAPE = np.array([[0, 3], [4, np.nan]])


@pytest.fixture(scope="module")
def modes():
    noise = 0.1 * np.random.default_rng(0).standard_normal((300, 2, 2))
    return ka.optimized_dmd(np.cos(TIMES)[:, None, None] * SHAPE + noise, times=TIMES)


def drawn(modes, **options):
    return ka.plot(modes, Figure().subplots(), **options)


def test_a_pair_is_one_point_with_its_intervals(modes):
    for view, height, errors in [
        ("amplitudes", 5, 2 * modes.amplitude_errors),
        ("exponents", 0, modes.growth_rate_errors),
    ]:
        dots, _, (_, upright) = drawn(modes, view=view).containers[0]
        assert_close(dots.get_xydata(), [[0.5 / np.pi, height]], 0.01)
        assert_close(np.ptp(upright.get_segments()[0][:, 1]), 2 * 1.96 * errors[0])


def test_the_density_holds_the_noise_and_a_line_its_periodogram_peak(modes):
    background, lines = drawn(modes, view="density").lines
    assert np.trapezoid(*background.get_data()[::-1]) == pytest.approx(0.03, rel=0.2)
    np.testing.assert_allclose(lines.get_xydata(), [[0.5 / np.pi, 12.5 * 150]], 0.02)


def test_the_fit_and_forecast_follow_the_chosen_point(modes):
    ax = drawn(modes, view="fit", steps=20, point=1)
    for line, tolerance in zip(ax.lines, (0.15, 0.03, 0.03), strict=True):
        assert_close(line.get_ydata(), 3 * np.cos(line.get_xdata()), tolerance)
    band = ax.collections[0].get_paths()[0].vertices
    width = np.ptp(band[band[:, 0] == TIMES[-1] + 10, 1])
    assert_close(width, 2 * 1.96 * modes.prediction_errors(20)[-1, 0, 1])


def test_one_mode_and_no_modes(modes):
    assert drawn(modes, mode=1, part="abs").get_title().startswith("mode 1: period 6.2")
    assert drawn(modes[:0]).texts[0].get_text() == "no modes"
    assert len(drawn(modes[:0], view="density").lines) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "pie"}, "view must be"),
        ({"steps": 3}, "belong to view"),
        ({"view": "fit", "point": 3}, "no point 3"),
        ({"mode": 2}, "no mode 2"),
        ({"part": "abs"}, "one mode"),
    ],
)
def test_refusals(modes, options, message):
    with pytest.raises(ka.KoopalgValueError, match=message):
        drawn(modes, **options)
