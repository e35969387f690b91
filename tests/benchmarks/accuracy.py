"""The methods that choose their own functions: pivoted centres, kernels and `learn`."""

import functools
import warnings

import numpy as np

import koopalg as ka
from tests.benchmarks.harness import Job

PRINZ = ka.systems.PrinzPotential()
PRINZ_GAMMA, TURN = 12.5, np.array([0.3, 0.71])
CONTRACTION = np.array([[0.8, 0.3], [-0.3, 0.8]])


def prinz(noise):
    x = PRINZ.trajectory().reshape(-1, 1)
    return x + noise * np.random.default_rng(1).standard_normal(x.shape)


def slowest(eigenvalues):
    return np.sort(np.abs(eigenvalues))[::-1][1:4]


def with_pivots(centres, x):
    def run():
        bumps = ka.RadialBasis.from_pivots(x, centres, PRINZ_GAMMA**0.5)
        spectrum = ka.GalerkinOperator(bumps, ka.SnapshotData.from_trajectory(x)).spectrum()
        assert spectrum.residuals.size
        return slowest(spectrum.eigenvalues)

    warnings.simplefilter("ignore", ka.KoopalgWarning)
    return run


def with_kooplearn(x):
    from kooplearn.kernel import NystroemKernelRidge

    # The fastest setting that is as accurate. With five components the slowest rate is 3% off.
    model = NystroemKernelRidge(
        20, reduced_rank=False, kernel="rbf", gamma=PRINZ_GAMMA, n_centers=100, random_state=0
    )
    warnings.simplefilter("ignore")
    return lambda: slowest(model.fit(x).eig())


def rates_differ(ours, theirs):
    return np.abs(np.log(ours) / np.log(theirs) - 1).max()


def plane(normal):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40_000, 2)) if normal else rng.uniform(-1, 1, (40_000, 2))
    return ka.SnapshotData(x, x @ CONTRACTION + normal * 0.01 * rng.standard_normal(x.shape))


def kernel(data):
    return lambda: ka.KernelOperator(ka.ReproducingKernel.gaussian(), data).spectrum().eigenvalues


def has_the_linear_pair(eigenvalues):
    error = np.abs(eigenvalues - (0.8 + 0.3j)).min()
    assert error < 1e-2
    return f"rank {len(eigenvalues)}, and the linear pair to {error:.0e}"


def torus(noise):
    rng = np.random.default_rng(0)
    mixing, angles = rng.standard_normal((4, 20)), rng.uniform(0, 2 * np.pi, (8000, 2))
    x, y = (
        np.tanh(np.hstack([np.cos(a), np.sin(a)]) @ mixing / 2) for a in (angles, angles + TURN)
    )
    return ka.SnapshotData(*([x, y] + noise * rng.standard_normal((2, *x.shape))))


def learning(data):
    def run():
        found = ka.learn(data, tolerance=1e-4)
        return found.converged, found.spectrum.residuals

    return run


def has_converged(result):
    converged, residuals = result
    assert converged
    return f"{len(residuals)} pairs, with residuals up to {residuals.max():.0e}"


JOBS = {}
for name, noisy in (("clean", False), ("noisy", True)):
    # 25 pivots are as accurate as the peer's 100 centres. Asked for 100, they stop at about 38.
    for centres in (25, 100):
        JOBS[f"prinz-{centres}-{name}"] = Job(
            f"Prinz's potential, 50,000 samples, up to {centres} pivots, {name} sensor",
            functools.partial(prinz, 0.02 * noisy),
            functools.partial(with_pivots, centres),
            {"kooplearn `NystroemKernelRidge`, 100 centres": with_kooplearn},
            rates_differ,
            tolerance=0.01,  # well within the rates' standard errors
            repeats=15,
        )
    JOBS[f"kernel-{name}"] = Job(
        f"KernelOperator, 40,000 {name} pairs in the plane, {'normal' if noisy else 'uniform'}",
        functools.partial(plane, noisy),
        kernel,
        {},
        np.subtract,
        tolerance=0,
        check=has_the_linear_pair,
    )
    JOBS[f"learn-{name}"] = Job(
        f"learn, five pairs to 1e-4 from 8,000 {name} pairs on a torus in 20 dimensions",
        functools.partial(torus, 1e-6 * noisy),
        learning,
        {},
        np.subtract,
        tolerance=0,
        check=has_converged,
    )
