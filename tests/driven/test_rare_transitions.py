"""A time scale that rests on a few transitions is called into doubt, and others are not."""

import numpy as np
import pytest
from scipy.signal import lfilter

import koopalg as ka

TIMES = np.arange(6000)
STAYS = {
    "jump": [TIMES >= 2500],
    "excursion": [(TIMES >= 2500) & (TIMES < 2600)],
    "apart": [np.full(300, j % 2) for j in range(20)],
}
DICTIONARIES = [ka.Monomials(1), ka.Monomials(3), ka.Indicators(np.linspace(-2, 2, 10))]


def operator(dictionary, paths):
    return ka.StochasticOperator.reversible(dictionary, ka.SnapshotData.from_trajectories(paths))


def wells(stays, rng):
    return [2.0 * stay - 1 + 0.05 * rng.standard_normal(len(stay)) for stay in stays]


@pytest.mark.parametrize("dictionary", DICTIONARIES, ids=repr)
@pytest.mark.parametrize("kind", STAYS)
def test_few_transitions_warn(kind, dictionary, rng):
    with pytest.warns(ka.KoopalgWarning) as caught:
        operator(dictionary, wells(STAYS[kind], rng)).spectrum()
    count = {"jump": "1", "excursion": "2", "apart": "no"}[kind]
    assert f"rests on {count} transition" in str(caught[-1].message)


def test_the_doubt_is_saved_and_voids_no_verdict(rng, tmp_path):
    ka.save(K := operator(ka.Monomials(1), wells(STAYS["jump"], rng)), tmp_path / "K.npz")
    for model in (K, ka.load(tmp_path / "K.npz")):
        with pytest.warns(ka.KoopalgWarning, match="1 transition"):
            spectrum = model.spectrum()
        with pytest.warns(ka.KoopalgWarning, match="1 transition"):
            assert len(spectrum.verified(0.2)) == 2
        assert "lack of transitions" in repr(spectrum)


@pytest.mark.parametrize("dictionary", DICTIONARIES, ids=repr)
def test_well_sampled_records_raise_no_such_doubt(dictionary, rng):
    for _ in range(5):
        smooth = lfilter([0.2], [1, -0.9], rng.standard_normal(6000)).clip(-1.9, 1.9)
        for paths in ([smooth], wells([np.cumsum(rng.random(6000) < 0.005) % 2], rng)):
            doubts = operator(dictionary, paths)._evidence.doubts
            assert not any("transition" in doubt.message for doubt in doubts)
