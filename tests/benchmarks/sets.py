"""Time scales and metastable sets beside deeptime's, and the coherent sets of the double gyre."""

import functools

import numpy as np

import koopalg as ka
from tests.benchmarks.harness import Job

EDGES, LAGS, LAG = np.linspace(-np.pi, np.pi, 61), (1, 2, 5, 10, 20, 50), 5
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


def three_wells(steps, count=20):
    """Diffusion round a circle with three uneven wells, in trajectories of so many steps."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((steps, count)) * 0.2
    x[0] = rng.uniform(-np.pi, np.pi, count)
    for t in range(1, steps):
        x[t] += x[t - 1] - 0.02 * (4.5 * np.sin(3 * x[t - 1]) + 0.4 * np.sin(x[t - 1] + 1))
    return np.ascontiguousarray((x.T + np.pi) % (2 * np.pi) - np.pi)


def our_time_scales(x):
    def run():
        data = ka.SnapshotData.from_trajectories(x)
        return ka.implied_time_scales(ka.Indicators(EDGES), data, LAGS, 2).time_scales

    return run


def our_memberships(x):
    def run():
        data = ka.SnapshotData.from_trajectories(x).lagged(LAG)
        sets = ka.GalerkinOperator(ka.Indicators(EDGES), data).metastable_sets(3)
        return sets.memberships(CENTRES)

    return run


def their_time_scales(x):
    from deeptime.markov.msm import MaximumLikelihoodMSM

    def run():
        cells = list(np.digitize(x, EDGES[1:-1]))
        fits = (MaximumLikelihoodMSM(reversible=False, lagtime=k).fit_fetch(cells) for k in LAGS)
        return np.array([model.timescales(2) for model in fits])

    return run


def their_memberships(x):
    """deeptime's PCCA+ needs a reversible model, so the two agree only to sampling error."""
    from deeptime.markov.msm import MaximumLikelihoodMSM

    def run():
        cells = list(np.digitize(x, EDGES[1:-1]))
        return MaximumLikelihoodMSM(lagtime=LAG).fit_fetch(cells).pcca(3).memberships

    return run


def ratio_of_scales(ours, theirs):
    return np.abs(ours / theirs - 1).max()


def distance_of_sets(ours, theirs):
    return np.abs(ours[:, :, None] - theirs[:, None]).mean(axis=0).min(axis=1).max()


def gyre(count):
    data = ka.systems.DoubleGyre().snapshots(count)
    return data.x, data.y


def our_coherent_sets(pairs):
    def run():
        K = ka.GalerkinOperator(ka.systems.DoubleGyre().dictionary(32), ka.SnapshotData(*pairs))
        sets = K.coherent_sets(2)
        return sets.singular_values[1], sets.shares, sets.retention @ sets.shares

    return run


def check_gyre(result):
    value, shares, retention = result
    assert abs(value - 0.9993) < 1e-4
    assert np.abs(shares - 0.5).max() < 0.02
    assert abs(retention - 0.992) < 1e-3
    return f"singular value {value:.4f}, retention {retention:.1%}"


JOBS = {
    "time-scales": Job(
        "Time scales at 6 lags with their errors, M = 1,000,000, 60 cells",
        functools.partial(three_wells, 50_000),
        our_time_scales,
        {"deeptime `MaximumLikelihoodMSM`, with no errors": their_time_scales},
        ratio_of_scales,
        tolerance=1e-8,
    ),
    "metastable": Job(
        "Three metastable sets, M = 1,000,000, 60 cells",
        functools.partial(three_wells, 50_000),
        our_memberships,
        {"deeptime `pcca`": their_memberships},
        distance_of_sets,
        tolerance=0.01,
    ),
    "gyre": Job(
        "Coherent sets of the double gyre with held-out retention, M = 200,000, 2,048 cells",
        functools.partial(gyre, 200_000),
        our_coherent_sets,
        {},
        distance_of_sets,
        tolerance=0,
        check=check_gyre,
    ),
}
