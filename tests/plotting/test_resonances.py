import numpy as np
import pytest
from matplotlib.figure import Figure

import koopalg as ka
from tests.resonant_records import ambient

RECORD = ambient(np.random.default_rng(0), [0.1, 0.25], [0.03, 0.03], 4000, 4, 0.2)


@pytest.fixture(scope="module")
def found():
    return ka.resonances(ka.SnapshotData.from_trajectory(RECORD, dt=0.5), delays=4)


def curves(found, **options):
    ax = ka.plot(found, Figure().subplots(), **options)
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_both_densities_integrate_to_the_variance(found):
    drawn = curves(found)
    for x, y in (drawn["measured"], drawn["fitted"]):
        assert np.trapezoid(y, x) == pytest.approx(RECORD.var(axis=0).sum(), rel=0.05)
    assert drawn["resonances"][0] == pytest.approx([0.2, 0.5], abs=0.005)


def test_the_stabilization_diagram_has_a_column_at_each_mode(found):
    frequencies, orders = curves(found, view="stabilization")["stable"]
    for frequency in (0.2, 0.5):
        assert set(orders[np.abs(frequencies - frequency) < 0.005]) >= set(range(6, 11))


def test_poles_damping_and_shapes(found):
    assert [1, 1j] @ curves(found, view="poles")["resonances"] == pytest.approx(found.eigenvalues)
    bars = ka.plot(found, Figure().subplots(), view="damping").containers[0]
    assert bars.lines[0].get_ydata() == pytest.approx(found.damping_ratios[::2])
    slowest = found[np.abs(found.frequencies).argmin()]
    assert next(iter(curves(found, view="shapes").values()))[1] == pytest.approx(slowest.mode.real)
    assert "mode 1: frequency -" in ka.plot(found, Figure().subplots(), mode=1).get_title()


@pytest.mark.parametrize("view", ["density", "poles", "damping", "shapes", "stabilization"])
def test_no_resonances_still_have_a_picture(view, rng):
    none = ka.resonances(rng.standard_normal((200, 2)) @ [1, 1j])
    assert ka.plot(none, Figure().subplots(), view=view).get_xlabel()


@pytest.mark.parametrize(
    "options", [{"view": "x"}, {"mode": 4}, {"part": "abs"}, {"mode": 0, "view": "poles"}]
)
def test_refusals(found, options):
    with pytest.raises(ka.KoopalgValueError):
        curves(found, **options)


@pytest.mark.filterwarnings("ignore::koopalg.KoopalgWarning")
def test_a_damping_with_an_infinite_error_is_not_drawn_as_measured():
    found = ka.resonances(RECORD, count=16, delays=6)
    upper = found[found.frequencies > 0]
    lost = upper[np.isinf(upper.damping_ratio_errors) & ~upper.too_short]
    ax = ka.plot(lost, Figure().subplots(), view="damping")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["error unknown"]
