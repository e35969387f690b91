"""Any operator on the space is judged against direct sums over the data."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg

import koopalg as ka
from tests.fitted import every_source, fitted, powers, reloaded, sources_with_data, step
from tests.oracles import allocates_less_than, assert_close, assert_same_points, complex_normal


def hermitian(K):
    return ka.Approximation(K, (K + K.H) / 2)


@every_source
def test_exact_embedding_and_error(source):
    case = fitted(source)
    K, C, (before, after) = case.K, case.compression(), case.basis()
    assert_close(before.conj().T @ before, np.eye(len(C)), 1e-9)
    assert_close((K.embedding.H @ K.embedding).to_dense(), np.eye(len(C)))
    assert_close((K.embedding.H @ K.exact).to_dense(), C, 1e-9)
    assert_close((K.exact.H @ K.exact).to_dense(), after.conj().T @ after, 1e-9)
    missed, error = after - before @ (C + C.conj().T) / 2, hermitian(K).error
    assert_close((error.H @ error).to_dense(), missed.conj().T @ missed, 1e-9)
    copy = pickle.loads(pickle.dumps(error))
    assert (copy - error).norm() < 1e-12


@sources_with_data
def test_an_exact_image_is_a_function(source, rng):
    case = fitted(source)
    K = case.K
    g = ka.Observable(K.space, complex_normal(rng, K.space.dimension))
    roots, larger = np.sqrt(K.space.quadrature.weights), K.exact.codomain
    before, after = (values[:, 0] for values in case.values(g))
    for image, values in ((K.embedding @ g, before), (K.exact @ g, after)):
        if source == "trajectories":
            found = np.concatenate([image(x) for x in K.data.trajectories])
        else:
            found = image.on_windows(np.column_stack([K.data.x, K.data.y]))
        assert_close(roots * found, values, 1e-9)
        assert (larger.project(values / roots) - image).norm() < 1e-9
    assert (K.space.project(K.exact @ g) - K @ g).norm() < 1e-9
    assert (larger.project(g) - K.embedding @ g).norm() < 1e-9


@every_source
def test_spectrum_schur_and_matrix(source, rng):
    case = fitted(source)
    K, C, (before, after) = case.K, case.compression(), case.basis()
    given = complex_normal(rng, *C.shape)
    for model, A in [
        (hermitian(K), (C + C.conj().T) / 2),
        (ka.Approximation(K, ka.Operator(K.space, K.space, given)), given),
    ]:
        spectrum, form = model.spectrum(), model.schur(2)
        assert_same_points(spectrum.eigenvalues, np.linalg.eigvals(A), 1e-9)
        assert_close(spectrum.residuals, case.residuals(spectrum), 1e-9)
        assert_close(A @ form.vectors, form.vectors @ form.triangle, 1e-9)
        leak = after @ form.vectors - before @ form.vectors @ form.triangle
        assert_close(form.residuals[-1], np.linalg.norm(leak, 2), 1e-9)
        g = spectrum[0].eigenfunction
        assert_close(model.matrix @ g.coefficients, spectrum.eigenvalues[0] * g.coefficients, 1e-9)
        least = scipy.linalg.svdvals(after - 0.3j * before)[-1]
        assert_close(model.pseudospectrum([0.3j]).residuals, [least], 1e-6)
        bounds, w = model.forecast(g, 2, None).bounds, g.coordinates
        first, second = (np.linalg.norm((after - before @ A) @ v) for v in (w, A @ w))
        assert_close(bounds, [0, first, np.linalg.norm(after, 2) * first + second], 1e-9)


@every_source
def test_a_unitary_model_has_spectral_measures(source, rng):
    K, U = fitted(source).K, scipy.linalg.polar(fitted(source).compression())[0]
    w = complex_normal(rng, len(U))
    measure = ka.Approximation(K, K.polar()).spectral_measure(ka.Observable(K.space, w))
    moments = [np.vdot(w, np.linalg.matrix_power(U, n) @ w) for n in range(4)]
    assert_close(measure.moments(3).values, moments, 1e-9)
    with pytest.raises(ka.KoopalgValueError, match="not unitary"):
        hermitian(K).spectral_measure(ka.Observable(K.space, w))


def test_it_validates_plots_predicts_saves_and_pickles(rng):
    case, x = fitted("complex"), complex_normal(rng, 60)
    model = hermitian(case.K)
    other = case._replace(before=powers(x), after=powers(step(x)))
    G = case.before.conj().T @ case.before
    matrix = (
        np.linalg.solve(G, case.before.conj().T @ case.after + case.after.conj().T @ case.before)
        / 2
    )
    state = np.array([-2, 2, 0, 0, 0])
    expected = [(powers(x[:1]) @ np.linalg.matrix_power(matrix, n) @ state)[0] for n in (1, 2, 3)]
    for copy in (model, reloaded(model, dictionary=powers), pickle.loads(pickle.dumps(model))):
        assert str(copy @ case.K) == "(0.5 * (K + K.H)) @ K"
        assert_close(copy.spectrum().residuals, case.residuals(model.spectrum()))
        checked = copy.spectrum().validate(ka.SnapshotData(x, step(x)))
        assert_close(checked.residuals, other.residuals(checked))
        assert_close(copy.predict(x[0], 3), expected, 1e-9)
    saved = reloaded(model.spectrum(), dictionary=powers)
    assert_close(saved.held_out_residuals, model.spectrum().held_out_residuals)
    axes = ka.plot(saved)
    points = np.vstack([dots.get_offsets() for dots in axes.collections])
    assert_same_points(points @ [1, 1j], saved.eigenvalues)
    plt.close(axes.figure)


@pytest.mark.parametrize("source", ["trajectories", "streamed", "merged", "cells", "bare matrices"])
def test_what_comes_from_any_source_saves(source):
    case = fitted(source)
    model, g = hermitian(case.K), case.K.eig().eigenfunctions[0]
    assert_close(reloaded(model).spectrum().residuals, case.residuals(model.spectrum()), 1e-9)
    assert_close(reloaded(case.K.exact @ g).coefficients, (case.K.exact @ g).coefficients)
    assert_close(reloaded(case.K.restrict([g])).to_dense(), [case.K.eig().eigenvalues[:1]])
    assert_close(reloaded(case.K.principal_angles()).angles, case.K.principal_angles().angles)


def test_standard_errors_repeat_the_formula_or_refuse(rng):
    x = complex_normal(rng, 60)

    def formula(K):
        M = K.space.multiplication(np.abs)
        return ka.Approximation(K, M @ (K.exact.H @ K.exact) ** 0.5 - K.exp(), name="B")

    K, *halves = (
        ka.GalerkinOperator(powers, ka.SnapshotData(s, step(s))) for s in (x, x[30:], x[:30])
    )
    found = ka.jackknife(lambda model: model.matrix, formula(K), folds=2)
    assert_close(found.replicates, [formula(half).matrix for half in halves], 1e-9)
    for A in (K.space.multiplication(np.abs(x)), ka.Operator(K.space, K.space, np.eye(5))):
        with pytest.raises(ka.KoopalgValueError, match="refit="):
            ka.jackknife(lambda model: model.matrix, ka.Approximation(K, A), folds=2)


def test_the_unitary_approximation_shares_the_interface():
    x = np.cos(2 * np.pi * np.arange(110) / 10) + np.sin(2 * np.pi * np.arange(110) / 4)
    K = ka.GalerkinOperator(ka.Delays(4), ka.SnapshotData.from_trajectory(x[:104]))
    U, g = ka.UnitaryApproximation(K), K.space.observable([1, 0, 0, 0])
    assert_close(U.predict(steps=6), x[104:])
    assert_close(U.forecast(g, 5, 1).observables[5](x[:20]), x[5:22])
    assert U.forecast(g, 5, 1).bounds.max() + U.error.norm() + U.schur().residuals.max() < 1e-11
    assert_close(U.pseudospectrum([0, 1j]).residuals, [1, 0], 1e-7)
    assert_close(U.spectrum(2).eigenvalues, U.spectrum().eigenvalues[:2])
    assert U.prediction_errors(2).max() < 0.1


def test_bad_models_are_refused():
    K, other = fitted("complex").K, fitted("truncated").K
    for arguments, words in [
        ((K, np.eye(5)), "from_coefficients"),
        ((K.H, K), "GalerkinOperator"),
        ((K, other), "dimensions are 5 and 3"),
        ((K, K.exact), "with its image"),
    ]:
        with pytest.raises(ka.KoopalgError, match=words):
            ka.Approximation(*arguments)


@pytest.fixture(scope="module")
def large():
    x = np.repeat(np.arange(6000) + 0.5, 2)
    return ka.GalerkinOperator(ka.Indicators(np.arange(6001)), ka.SnapshotData(x, x / 2)), x


def test_a_large_model_and_its_subspaces_need_no_matrix(large):
    K, x = large
    with allocates_less_than(50):
        M = K.space.multiplication(lambda x: 2 / (1 + x))
        (pair,) = ka.Approximation(K, M + K / 10).spectrum(1)
        g = pair.eigenfunction
        assert_close(pair.eigenvalue, 2 / 1.5 + 0.1)
        direct = np.linalg.norm(g(x / 2) - pair.eigenvalue * g(x)) / np.linalg.norm(g(x))
        assert_close(pair.residual, direct)
        small = K.restrict([np.ones_like, lambda x: x < 3000])
        assert_close(small.matrix, [[1, 1], [0, 0]])
        assert_close(small.spectrum().residuals, [0, 0])
        shifted = K + 3 * ka.identity(K.space)
        assert (shifted @ (shifted.inverse() @ g) - g).norm() < 1e-9


@pytest.mark.parametrize(
    "attempt",
    [
        *(f"K.{name}()" for name in ("eig", "svd", "polar", "log", "principal_angles")),
        *(f"K.{name}" for name in ("exact", "embedding", "error", "matrix", "G", "schur()")),
        "K ** 0.5",
        "K.calculus(abs)",
        "K.space.singular_values",
        "hermitian(K).spectrum()",
        "ka.UnitaryApproximation(K).spectrum()",
        "ka.UnitaryApproximation(K).isometry_defect",
    ],
)
def test_what_needs_a_matrix_is_refused_at_once(large, attempt):
    with allocates_less_than(10), pytest.raises(ka.MemoryLimitError, match="need no matrix"):
        eval(attempt, globals(), {"K": large[0]})
