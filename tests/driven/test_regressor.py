import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import koopalg as ka
from koopalg.sklearn import KoopmanRegressor
from tests.oracles import assert_close

K = np.arange(600)[:, None]
TONES = np.cos(0.3 * K) + 0.5 * np.sin(0.8 * K)


@pytest.mark.parametrize(
    ("estimator", "check"),
    list(estimator_checks_generator(KoopmanRegressor(ka.Monomials(1)))),
    ids=lambda value: getattr(getattr(value, "func", value), "__name__", ""),
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("columns", [2, 3])
def test_it_is_weighted_least_squares_on_the_dictionary(rng, columns):
    X, new = rng.standard_normal((2, 80, 2))
    y, weights = np.sin(X @ rng.standard_normal((2, columns))), rng.uniform(0, 2, 80)
    model = KoopmanRegressor(ka.Hermite(2), dt=0.1).fit(X, y, weights)
    oracle = make_pipeline(PolynomialFeatures(2), LinearRegression())
    oracle.fit(X, y, linearregression__sample_weight=weights)
    assert_close(model.predict(new), oracle.predict(new))
    assert_close(model.score(new, y, weights), oracle.score(new, y, sample_weight=weights))
    if columns == 2:
        assert_close(model.operator_.predict(new[0])[0], model.predict(new)[0])
        assert model.operator_.dt == 0.1
    else:
        with pytest.raises(AttributeError, match="columns of X"):
            _ = model.operator_


def test_with_delays_each_row_is_continued_from_its_own_past(rng):
    X = TONES + 0.1 * rng.standard_normal(TONES.shape)
    model = KoopmanRegressor(ka.Delays(6), rank=4).fit(X)
    predicted = model.predict(X[:40])
    assert np.isnan(predicted[:5]).all()
    assert_close(predicted[5:], [model.operator_.predict(X[: t + 1])[0] for t in range(5, 40)])
    assert_close(model.score(X[:40]), r2_score(X[6:40], predicted[5:-1]))
    assert_close(
        KoopmanRegressor(ka.Delays(6), 4).fit(X[:-1], X[1:]).predict(X[:40])[5:], predicted[5:]
    )


def test_no_window_spans_a_cut_in_the_pairs():
    rows = np.r_[:100, 207:300]
    model = KoopmanRegressor(ka.Delays(4)).fit(TONES[rows], TONES[rows + 1, 0])
    assert model.operator_.spectrum().residuals.max() < 1e-12
    assert_close(model.score(TONES[rows], TONES[rows + 1, 0]), 1)


def test_a_search_in_a_pipeline_finds_enough_delays_and_the_rank(rng):
    X = 5 + TONES + 0.3 * rng.standard_normal(TONES.shape)
    grid = {"dictionary": [ka.Delays(2), ka.Delays(60)], "rank": [2, 4, None]}
    search = GridSearchCV(KoopmanRegressor(), grid, cv=TimeSeriesSplit(3), error_score="raise")
    make_pipeline(StandardScaler(), search).fit(X)
    assert search.best_params_ == {"dictionary": ka.Delays(60), "rank": 4}
    angles = np.sort(np.angle(search.best_estimator_.operator_.spectrum().eigenvalues))
    assert angles == pytest.approx([-0.8, -0.3, 0.3, 0.8], abs=0.003)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit(TONES[:-1:2], TONES[1::2]), "Do not shuffle"),
        (lambda m: m.fit(TONES, sample_weight=K[:, 0]), "no sample_weight"),
        (lambda m: m.fit(TONES, np.hstack([TONES, TONES])), "must be the next states"),
        (lambda m: m.fit(TONES).score(TONES[:3]), "4 consecutive states"),
        (lambda m: m.fit(TONES).score(TONES, TONES[1:]), "600 rows, and y has 599"),
        (lambda m: m.fit(TONES).predict(TONES[:2]), "at least 3 states"),
    ],
)
def test_what_delays_cannot_take_is_named(call, message):
    with pytest.raises(ka.KoopalgValueError, match=message):
        call(KoopmanRegressor(ka.Delays(3)))


def test_without_scikit_learn_the_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import koopalg.sklearn"
    failed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "koopalg[sklearn]"' in failed.stderr


def test_nested_parameters_reach_the_fields_of_a_dictionary():
    model = KoopmanRegressor(ka.Delays(2, of=ka.Constant() + ka.Monomials(1).on(0)))
    model.set_params(dictionary__n=3, dictionary__of__1__inner__degree=2, rank=4)
    assert model.dictionary == ka.Delays(3, of=ka.Constant() + ka.Monomials(2).on(0))
    assert (model.get_params()["dictionary__n"], model.rank) == (3, 4)
    assert model.set_params(dictionary=ka.Fourier(1), dictionary__order=2).dictionary.order == 2
    with pytest.raises(ka.KoopalgValueError, match=r"no parameter 'degree'\. It has order, period"):
        model.set_params(dictionary__degree=2)
    with pytest.raises(ka.KoopalgValueError, match="set dictionary itself"):
        KoopmanRegressor(np.sin).set_params(dictionary__degree=2)


WORKING_DAYS = pd.bdate_range("2024-01-01", periods=80)


@pytest.mark.parametrize(
    "index",
    [
        WORKING_DAYS,
        pd.DatetimeIndex(WORKING_DAYS.to_numpy()),
        WORKING_DAYS.delete([12, 34, 35]),
        pd.date_range("2024-01-01", periods=80, freq="bh"),
    ],
)
def test_working_days_are_consecutive(index):
    frame = pd.DataFrame(TONES[: len(index)], index)
    predicted = KoopmanRegressor(ka.Delays(8)).fit(frame).predict(frame)
    assert_close(predicted[7:], TONES[8 : len(index) + 1])


def test_a_missing_week_of_working_days_is_a_gap():
    frame = pd.DataFrame(TONES[:80], WORKING_DAYS).drop(WORKING_DAYS[30:35])
    predicted = KoopmanRegressor(ka.Delays(8)).fit(frame).predict(frame)
    assert np.isnan(predicted[30:37]).all()
    assert_close(predicted[37:], TONES[43:81])


def test_uneven_times_are_taken_row_by_row_with_a_warning():
    frame = pd.DataFrame(TONES[:80], np.arange(80.0) ** 2)
    with pytest.warns(ka.KoopalgWarning, match="each row is taken as one step"):
        model = KoopmanRegressor(ka.Delays(4)).fit(frame)
    assert_close(model.operator_.predict(steps=1), TONES[80:81])
