import pickle

import numpy as np
import pytest

import koopalg as ka

NODES = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, 200))


def fit(T, part):
    return T.galerkin(ka.Fourier(2), NODES[part])


def rotation(angle):
    return ka.Koopman(lambda x: x + angle)


def drift(speed):
    return ka.Generator(lambda x: speed * np.sin(x))


@pytest.mark.parametrize("make", [rotation, drift])
def test_only_operators_of_one_formula_merge(make):
    both = pickle.loads(pickle.dumps(fit(make(1), 0).merge(fit(make(1), 1))))
    whole = make(1).galerkin(ka.Fourier(2), NODES.ravel())
    assert both.merge(fit(make(1), 2)).matrix == pytest.approx(whole.matrix, abs=1e-9)
    other = fit(make(1.001), 2)
    for first, second in [(fit(make(1), 0), other), (both, other), (other, both)]:
        with pytest.raises(ka.KoopalgValueError, match="different formulas"):
            first.merge(second)


def test_a_map_that_draws_random_numbers_still_merges(rng):
    T = ka.Koopman(lambda x: x + 0.01 * rng.standard_normal(np.shape(x)))
    assert fit(T, 0).merge(fit(T, 1)).matrix == pytest.approx(np.eye(5), abs=0.01)


def test_refusals_of_an_estimated_adjoint_name_the_estimate():
    x, small, within = NODES[0], ka.Fourier(1), ka.Fourier(6)
    K = ka.GalerkinOperator(ka.Fourier(2), ka.SnapshotData(x, x + 1 + 0.3 * np.sin(x)))
    P = K.transfer(within)
    with pytest.raises(ka.KoopalgValueError, match=r"no values at states.*estimate of an adjoint"):
        (P.exact @ P.space.project(np.cos))([0.1])
    with pytest.raises(ka.KoopalgValueError, match=r"estimate of an adjoint.*Restrict the"):
        ka.jackknife(lambda A: A.matrix, P.restrict(small))
    assert np.isfinite(K.restrict(small).transfer(within).spectrum().frequency_errors).all()
