import numpy as np
import pytest
from scipy.linalg import block_diag, toeplitz
from scipy.signal import lfilter

from koopalg.linalg.regression.separable import project
from koopalg.linalg.series import autoregression as ar
from koopalg.linalg.series.exponentials import Terms
from koopalg.linalg.series.relaxation import relaxation_filter, relaxation_innovations
from tests.oracles import assert_close

REFLECTIONS = [np.array([-0.8, 0.5, 0.2]), np.array([-0.6 + 0.3j, 0.2 - 0.4j])]


def covariance(taps, length):
    response = lfilter([1], taps, np.eye(1, 3000)[0])
    return toeplitz([np.vdot(response[: 3000 - k], response[k:]) for k in range(length)])


@pytest.mark.parametrize("reflections", REFLECTIONS)
@pytest.mark.parametrize("lengths", [[2], [35], [100], [40, 1, 2, 50]])
def test_whitening_is_exact_from_the_first_sample_of_each_run(reflections, lengths):
    taps = ar.error_filters(reflections)[-1]
    starts, size = np.cumsum([0, *lengths[:-1]]), sum(lengths)
    W = ar.innovations(ar.startup_matrix(reflections), np.eye(size), starts)
    C = block_diag(*(covariance(taps, length) for length in lengths))
    assert_close(W @ C @ W.conj().T, np.eye(size), 1e-10)
    assert_close(ar.reflections_of(taps), reflections)


@pytest.mark.parametrize("reflections", REFLECTIONS)
def test_across_gaps_each_sample_is_whitened_against_those_just_before_it(reflections):
    times, order = np.array([0, 2, 3, 4, 9, 10, 12, 13, 14, 15, 40]), len(reflections)
    weights = ar.bridging_weights(ar.startup_matrix(reflections), times)
    W, volume = ar.bridged(weights, np.eye(len(times)))
    C = covariance(ar.error_filters(reflections)[-1], 41)[np.ix_(times, times)]
    assert_close((W @ C @ W.conj().T).diagonal(), np.ones(len(times)), 1e-9)
    assert abs(np.triu(np.tril(W @ C, -1), -order)).max() < 1e-9
    assert volume == pytest.approx(-2 * np.linalg.slogdet(W)[1])


@pytest.mark.parametrize("reflections", REFLECTIONS)
def test_the_continuation_is_the_gaussian_conditional_law(reflections, rng):
    taps, past = ar.error_filters(reflections)[-1], rng.standard_normal((6, 2))
    C = covariance(taps, 10)
    regression = C[6:, :6] @ np.linalg.inv(C[:6, :6])
    assert_close(ar.continuation(taps, past, 4), regression @ past, 1e-10)
    assert_close(
        ar.forecast_variances(taps, 4), (C[6:, 6:] - regression @ C[:6, 6:]).diagonal(), 1e-10
    )


@pytest.mark.parametrize("reflections", REFLECTIONS)
def test_burg_recovers_a_process_from_short_runs_without_bridging_them(reflections, rng):
    shocks = rng.standard_normal((4000, 110)).astype(reflections.dtype)
    runs = lfilter([1], ar.error_filters(reflections)[-1], shocks)[:, 100:]
    found = ar.burg(runs.ravel(), np.arange(0, runs.size, 10), 6, critical_deviance=15, floor=0)
    assert_close(found, reflections, 0.03)


@pytest.mark.parametrize(
    ("width", "result"), [(0.011, 0.011), (0.008, 0.01), (0.004, 0.0125), (1e-5, 0.02)]
)
def test_only_narrow_resonances_are_broadened(width, result):
    poles = np.exp([-width + 1j, -width - 1j, -1e-4])
    wider = ar.broadened(ar.reflections_of(np.poly(poles).real), 0.01)
    widths = -np.log(np.abs(np.roots(ar.error_filters(wider)[-1])))
    assert_close(np.sort(widths), [1e-4, result, result], 1e-8)


@pytest.mark.parametrize("share", [1e-4, 0.3])
def test_a_relaxing_process_is_whitened_at_uneven_and_repeated_times(share, rng):
    times = np.sort(np.append(rng.uniform(0, 30, 20), [7, 7]))
    C = (1 - share) * np.exp(-abs(times[:, None] - times) / 4) + share * np.eye(22)
    W, volume = relaxation_innovations(times, 4.0, share, np.eye(22))
    assert_close(W @ C @ W.T, np.eye(22), 1e-9)
    assert_close(volume, np.linalg.slogdet(C)[1], 1e-9)
    assert relaxation_innovations(times, 4.0, share, np.empty((22, 0)))[0].shape == (22, 0)
    even = relaxation_innovations(np.arange(17), 4.0, share, np.eye(17))[0]
    assert_close(relaxation_filter(4.0, share), even[-1, ::-1], 1e-9)


@pytest.mark.parametrize("times", [np.arange(300), np.r_[:100, 200:705], np.arange(320)])
def test_tabulated_waves_are_the_exponentials_and_do_not_overflow(times):
    exponents = np.array([-30 + 1j, 30 + 2j, 0.01 + 3j, -0.01])
    waves = Terms(exponents, np.zeros(4, bool), False, False).waves(times, times[-1])
    assert_close(
        waves, np.exp(np.outer(times, exponents) - exponents.real.clip(0) * times[-1]), 1e-11
    )


@pytest.mark.parametrize("condition", [1e2, 1e4, 1e5, 1e10])
def test_projection_is_accurate_on_both_sides_of_the_switch_from_the_gram_matrix(condition, rng):
    left, right = (np.linalg.qr(rng.standard_normal((n, 6)))[0] for n in (50, 6))
    basis = left[:, :4] * np.geomspace(1, 1 / condition, 4) @ np.linalg.qr(right[:4, :4])[0]
    targets = basis @ rng.standard_normal((4, 1)) + 1e-6 * left[:, 4:5]
    found = project(np.hstack([basis, left[:, 4:]]), 4, targets)
    assert_close(found.residuals, 1e-6 * left[:, 4:5], 1e-11)
    assert_close(found.slopes, [[1e-6], [0]], 1e-11)
