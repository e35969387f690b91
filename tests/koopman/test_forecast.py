"""Forecasts, predictions, Koopman modes and Schur forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import assert_close, assert_same_points, complex_normal

problems = strategies.finite_problems()


def operator(series, dictionary=None, **options):
    data = ka.SnapshotData.from_trajectory(series)
    return ka.GalerkinOperator(dictionary or ka.Coordinates(), data, **options)


@given(problems, st.booleans(), st.data())
def test_the_forecast_bound_holds_at_every_step_and_is_sharp_at_first(problem, inside, data):
    system, K = problem.system, problem.operator()
    states, roots = np.arange(len(system)), np.sqrt(system.weights)
    norm = np.linalg.norm(roots[:, None] * system.koopman / roots, 2)
    g = data.draw(
        strategies.observables(K.space) if inside else strategies.table_dictionaries(len(system), 1)
    )
    forecast, truth, errors = K.forecast(g, 6, operator_norm=norm), g(states).ravel(), []
    for approximation in forecast.observables:
        errors.append(system.norm(truth - approximation(states)))
        truth = truth[system.images]
    assert np.all(errors <= forecast.bounds + 1e-12)
    assert_close(forecast.bounds[: 1 + inside], errors[: 1 + inside])
    assert_close(forecast.norms, [f.norm() for f in forecast.observables])
    estimate = K.forecast(g, 6)
    assert (estimate.estimated, forecast.estimated) == (True, False)
    assert estimate.operator_norm <= norm + 1e-12


def test_the_bound_is_iterated_with_the_given_norm():
    shift = ka.systems.Shift(1)
    K = ka.GalerkinOperator(shift.dictionary(), shift.snapshots())
    g = K.space.observable([0, 1, 0])
    assert_close(K.forecast(g, 4, operator_norm=2).bounds, [0, 0, 1, 2, 4])
    assert repr(K.forecast(g, 4)) == "<Forecast: 4 steps, error estimates from 0 to 1>"


def test_a_nonlinear_map_is_predicted_exactly_in_an_invariant_space():
    def F(s):
        return np.column_stack([0.9 * s[:, 0], 0.5 * s[:, 1] + s[:, 0] ** 2])

    K = ka.GalerkinOperator(
        ka.Monomials(2), ka.SnapshotData.from_map(F, ka.Quadrature.gauss_legendre(5) ** 2)
    )
    states = [np.array([[2.0, -1.0]])]
    for _ in range(40):
        states.append(F(states[-1]))
    for start in (states[0], states[0][0]):
        assert_close(K.predict(start, 40), np.vstack(states[1:]))
    assert K.predict([1, 1], 0).shape == (0, 2)


def test_delays_continue_a_series():
    k = np.arange(150)
    series = np.column_stack([np.cos(0.3 * k) + 2, 0.99**k * np.sin(1.1 * k)])
    K = operator(series[:60], ka.Delays(4) + ka.Constant())
    assert_close(K.predict(steps=90), series[60:], 1e-9)
    assert_close(K.predict(series[:20], 5), series[20:25], 1e-9)
    assert_close(
        operator(series[:60, 0], ka.Delays(3)).predict(series[7:10, 0], 4), series[10:14, 0]
    )


def test_predictions_of_awkward_eigenvalues_and_fields():
    assert_close(operator((-0.5) ** np.arange(9)).predict(1, 3), [-0.5, 0.25, -0.125])
    assert_close(
        operator(np.array([0.5, 0]) ** np.arange(6)[:, None]).predict([1, 1], 1), [[0.5, 0]]
    )
    assert_close(operator(np.arange(9), ka.Delays(2)).predict(steps=3), [9, 10, 11])
    fields = 0.9 ** np.arange(14)[:, None, None] * np.arange(1.0, 7).reshape(2, 3)
    assert_close(operator(fields[:10]).predict(fields[9], 4), fields[10:])
    waves = operator(np.cos(np.arange(50)), ka.Fourier(1) + ka.Coordinates())
    assert waves.predict(0.3, 2).dtype == float


def test_koopman_modes_expand_any_vector_of_observables(rng):
    A, x = complex_normal(rng, 3, 3), complex_normal(rng, 20, 3)
    spectrum = ka.GalerkinOperator(
        ka.Coordinates(), ka.SnapshotData(x, x @ A.T, rng.random(20))
    ).spectrum()
    modes = spectrum.koopman_modes()
    assert_close(A @ modes.T, modes.T * spectrum.eigenvalues)
    assert_close(np.column_stack([phi(x) for phi in spectrum.eigenfunctions]) @ modes, x)
    B = complex_normal(rng, 3, 2)
    assert_close(spectrum[1:].koopman_modes(lambda s: s @ B), modes[1:] @ B)


@given(problems, st.data())
def test_each_leading_schur_subspace_has_its_true_residual(problem, data):
    K, system = problem.operator(), problem.system
    order = data.draw(st.permutations(range(K.space.dimension)))
    chosen = K.spectrum()[order[: data.draw(st.integers(1, len(order)))]]
    form, roots = K.schur(chosen), np.sqrt(system.weights)[:, None]
    values = np.column_stack([q(np.arange(len(system))) for q in form.observables])
    Q, images = roots * values, roots * values[system.images]
    assert_close(Q.conj().T @ Q, np.eye(len(form)))
    assert_close(Q.conj().T @ images, form.triangle)
    assert not np.tril(form.triangle, -1).any()
    for k in range(1, len(form) + 1):
        leftover = images[:, :k] - Q[:, :k] @ form.triangle[:k, :k]
        assert_close(form.residuals[k - 1], np.linalg.norm(leftover, 2))


def test_schur_selections(rng):
    K = operator(rng.standard_normal(200), ka.Delays(12))
    spectrum = K.spectrum()
    assert_close(K.schur().eigenvalues, spectrum.eigenvalues)
    assert_close(K.schur(3).eigenvalues, spectrum.eigenvalues[:3])
    assert_close(K.schur(spectrum[::-2]).eigenvalues, spectrum.eigenvalues[::-2])
    upper = K.schur(lambda z: 0 < z.imag < 2)
    assert_same_points(upper.eigenvalues, spectrum.eigenvalues[spectrum.eigenvalues.imag > 0])
    assert K.schur(lambda z: False).residuals.shape == (0,)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda K: K.predict([1], 2), "at least 2 consecutive states"),
        (lambda K: K.predict(np.ones((3, 2)), 2), r"shape \(3, 2\)"),
        (lambda K: K.predict(steps=5000), "overflows at step"),
        (lambda K: K.predict(steps=10**13), "would need"),
        (lambda K: K.forecast(np.sin, -1), "at least 0"),
        (lambda K: K.forecast(np.sin, 1, -1), "not be negative"),
        (lambda K: K.schur([True, False]), "For a mask"),
        (lambda K: K.schur(operator([1, 2, 3]).spectrum()), "this operator's spectrum"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action(operator([1, 1, 2, 3, 5, 8], ka.Delays(2)))


def test_a_norm_that_the_data_contradicts_gives_no_bounds():
    K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData.from_trajectory(0.9 ** np.arange(9)))
    with pytest.warns(ka.KoopalgWarning, match="too low"):
        assert K.forecast(lambda x: x, 2, operator_norm=0.1).estimated
