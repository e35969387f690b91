"""Every public object is frozen, has read-only arrays, and pickles."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import koopalg as ka
from tests.oracles import Counted, assert_close


def galerkin(dictionary=None):
    data = ka.SnapshotData.from_trajectory(np.random.default_rng(0).standard_normal(60), dt=0.5)
    return ka.GalerkinOperator(dictionary or ka.Delays(3) + ka.RadialBasis([0, 1]) + np.sin, data)


def used(operator):
    operator.norm()
    return operator


def unitary():
    return ka.UnitaryApproximation(
        ka.GalerkinOperator(ka.Fourier(1), ka.systems.Rotation().snapshots())
    )


CASES = {
    "quadrature": (lambda K: K.space.quadrature, ["nodes", "weights"]),
    "data": (lambda K: K.data, ["x", "y", "weights"]),
    "dictionary": (lambda _: ka.RadialBasis([0, 1]), ["centers"]),
    "space": (lambda K: K.space, ["singular_values"]),
    "observable": (lambda K: K.space.project(np.cos), ["coordinates", "coefficients"]),
    "unused operator": (lambda K: K, ["matrix", "G", "A", "L"]),
    "used operator": (used, ["matrix"]),
    "spectrum": (lambda K: K.spectrum(), ["eigenvalues", "residuals", "frequencies", "periods"]),
    "pseudospectrum": (lambda K: K.pseudospectrum([1, 1j]), ["points", "residuals"]),
    "unitary": (lambda K: unitary(), ["matrix", "eigenvectors"]),
    "measure": (lambda K: unitary().spectral_measure(np.cos), ["angles", "weights"]),
    "moments": (lambda K: ka.Moments([1, 0.5j]), ["values"]),
    "kernel": (lambda K: ka.RationalKernel(2, 0.1), ["poles", "residues"]),
}


@pytest.mark.parametrize(("make", "names"), CASES.values(), ids=CASES)
def test_frozen_read_only_and_picklable(make, names):
    value = make(galerkin())
    for clone in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value), value):
        for name in names:
            assert np.array_equal(getattr(clone, name), getattr(value, name))
            assert not getattr(clone, name).flags.writeable
            with pytest.raises(attrs.exceptions.FrozenInstanceError):
                setattr(clone, name, 0)


def test_an_unpickled_expression_works_with_the_original_space():
    K = galerkin()
    A, g = used((K.H @ K - ka.identity(K.space)).resolvent(2j)), K.space.project(np.cos)
    assert_close((pickle.loads(pickle.dumps(A)) @ g).coordinates, (A @ g).coordinates)


def test_densities_and_functions_of_an_operator_pickle():
    xi = ka.systems.discontinuous_measure() + ka.AtomicMeasure([1], [2])
    for measure in (
        xi,
        xi.smooth(ka.Filter.vandeven().kernel(9)),
        xi.moments(5).christoffel_darboux(),
    ):
        assert measure.cdf(2) == pickle.loads(pickle.dumps(measure)).cdf(2)
    assert_close(pickle.loads(pickle.dumps(used(unitary().projector(0.5, 2)))).norm(), 1.0)


def test_threads_share_one_pass_over_the_data():
    dictionary = Counted(np.sin)
    K = galerkin(dictionary)
    with ThreadPoolExecutor(4) as pool:
        norms = set(pool.map(lambda _: K.norm(), range(8)))
    assert len(norms) == 1
    assert dictionary.rows.count(60) == 1
