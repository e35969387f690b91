"""Inputs with an offset, and state spaces of models whose matrices are complex."""

import numpy as np
import pytest
from scipy.signal import dlsim, lfilter

import koopalg as ka

series, AFFINE = ka.SnapshotData.from_trajectory, ka.Constant() + ka.Coordinates()


def driven(u):
    return np.r_[0, lfilter([0.5], [1, -0.8], u)]


def test_an_offset_is_no_feedback_and_hides_none(rng):
    u = rng.standard_normal(500)
    K = ka.ControlledOperator(AFFINE, series(x := driven(u)), 101325 + 50 * u)
    assert np.sort(K.spectrum().eigenvalues.real) == pytest.approx([0.8, 1])
    with pytest.warns(ka.KoopalgWarning, match="nearly pure feedback"):
        ka.ControlledOperator(AFFINE, series(x), 101325 + 50 * (x[:-1] + 1e-4 * u))
    with pytest.raises(ka.KoopalgValueError, match="pure feedback"):
        ka.ControlledOperator(AFFINE, series(x), 101325 + 50 * x[:-1])


@pytest.mark.parametrize("feedthrough", [False, True])
@pytest.mark.parametrize("delays", [1, 2])
def test_a_complex_dictionary_gets_a_real_state_space(rng, delays, feedthrough):
    u = rng.standard_normal(300)
    x = driven(u)[:-1] + 0.1 * rng.standard_normal(300)
    functions = ka.Delays(delays, of=ka.Coordinates() + ka.Fourier(1))
    K = ka.ControlledOperator(functions, series(x), u, feedthrough=feedthrough)
    start = x[0] if delays == 1 else x[:delays]
    outputs = dlsim(K.state_space(), u[delays - 1 : 30], x0=K.lift(start, u))[1][1:, 0]
    assert outputs == pytest.approx(K.predict(start, u)[: len(outputs)])


@pytest.mark.parametrize("drive", [1, 1j])
def test_complex_data_has_no_state_space(rng, drive):
    u = rng.standard_normal(50)
    K = ka.ControlledOperator(ka.Coordinates(), series(1j * driven(u)), drive * u)
    with pytest.raises(ka.KoopalgValueError, match="imaginary parts"):
        K.state_space()
