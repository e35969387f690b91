"""Hankel DMD of the Lorenz system, at the size of the published example."""

import warnings

import numpy as np

import koopalg as ka
from tests.benchmarks.harness import Job

DT, DELAYS = 0.01, 250


def orbit():
    data = ka.systems.Lorenz().snapshots(100_000 + DELAYS, DT)
    return np.vstack([data.x, data.y[-1:]])


def with_koopalg(states):
    def run():
        data = ka.SnapshotData.from_trajectory(states, DT)
        K = ka.GalerkinOperator(ka.Delays(DELAYS) + ka.Constant(), data, tolerance=1e-10)
        return K.spectrum().eigenvalues

    return run


def with_pydmd(states):
    from pydmd import HankelDMD

    warnings.filterwarnings("ignore", "Input data condition number")
    return lambda: HankelDMD(svd_rank=-1, d=DELAYS).fit(states.T).eigs


def distance_of_best_modes(ours, theirs):
    """The peer keeps the round-off directions, so only well-resolved eigenvalues can agree."""
    return np.abs(ours[:5, None] - theirs).min(axis=1).max()


JOBS = {
    "lorenz": Job(
        "Lorenz, M = 100,000, 3 x 250 delays",
        orbit,
        with_koopalg,
        {"PyDMD HankelDMD": with_pydmd},
        distance_of_best_modes,
        tolerance=1e-2,
    )
}
