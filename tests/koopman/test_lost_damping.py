import numpy as np
import pytest

import koopalg as ka
from tests.resonant_records import ambient


def fitted(x, delays, **options):
    return ka.GalerkinOperator(ka.Delays(delays), ka.SnapshotData.from_trajectory(x), **options)


@pytest.mark.parametrize("options", [{"rank": 2}, {"tolerance": 0.3}])
@pytest.mark.parametrize("sensors", [1, 3])
def test_truncated_delays_of_a_driven_mode_name_resonances(rng, sensors, options):
    K = fitted(ambient(rng, [0.05], [0.01], 20_000, sensors, 0.05), 60, **options)
    with pytest.warns(ka.KoopalgWarning, match="removed damping.*use resonances"):
        spectrum = K.spectrum()
    assert spectrum.damping_ratios.max() < 0.002
    assert "see resonances" in repr(spectrum)


def test_all_the_delays_keep_the_damping_and_draw_no_warning(rng):
    spectrum = fitted(ambient(rng, [0.05], [0.01], 20_000), 20).spectrum(2)
    assert spectrum.damping_ratios == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("decay", [0, 0.003, 0.02])
@pytest.mark.parametrize("noise", [1e-6, 0.03, 0.5])
def test_tones_in_sensor_noise_draw_no_warning(rng, decay, noise):
    t = np.arange(1000)
    for rank in (2, 4, 7, "auto"):
        tones = np.cos(np.outer(t, rng.uniform(0.1, 3, 2)) + rng.uniform(0, 6, 2)) @ [2, 1]
        x = np.exp(-decay * t) * tones + noise * rng.standard_normal(1000)
        assert "resonances" not in repr(fitted(x, 30, rank=rank).spectrum())


def test_too_many_delays_are_not_told_to_truncate(rng):
    with pytest.warns(ka.KoopalgWarning, match="fewer delays") as caught:
        fitted(rng.standard_normal(30), 20).spectrum()
    assert "rank" not in str(caught[0].message)
