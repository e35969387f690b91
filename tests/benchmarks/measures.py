"""Moments, the unitary approximation and smoothed densities, beside direct SciPy."""

import numpy as np
import scipy.linalg
import scipy.signal

import koopalg as ka
from tests.benchmarks.harness import Job

ORDER, SIZE = 10_000, 1000
ANGLES = np.linspace(-np.pi, np.pi, 100_000)


def long_series():
    return np.random.default_rng(0).standard_normal(10**7)


def moments_with_koopalg(x):
    return lambda: ka.Moments.from_series(x, ORDER).values


def moments_with_scipy(x):
    return lambda: scipy.signal.fftconvolve(x, x[::-1])[len(x) - 1 :][: ORDER + 1] / len(x)


def fitted(series):
    K = ka.GalerkinOperator(ka.Delays(SIZE), ka.SnapshotData.from_trajectory(series))
    K.to_dense()
    return K


def real_operator():
    return fitted(np.random.default_rng(0).standard_normal(10_000))


def complex_operator():
    return fitted(np.random.default_rng(0).standard_normal(20_000).view(complex))


def eigenvalues_with_koopalg(K):
    return lambda: ka.UnitaryApproximation(K).spectrum().eigenvalues


def eigenvalues_with_scipy(K):
    def run():
        left, _, right = scipy.linalg.svd(C)
        return scipy.linalg.schur(left @ right, output="complex")[0].diagonal()

    C = K.to_dense()
    return run


def atoms():
    rng = np.random.default_rng(0)
    return rng.uniform(-np.pi, np.pi, SIZE), rng.uniform(size=SIZE) / SIZE


def density_with_koopalg(given):
    return lambda: ka.AtomicMeasure(*given).smooth(ka.RationalKernel(6, 0.05)).density(ANGLES)


def density_with_numpy(given):
    def at(theta):
        z = np.exp(1j * theta[:, None, None] - 0.05j * kernel.poles[:, None])
        return -(((points + z) / (points - z)) @ given[1] @ kernel.residues).real / (2 * np.pi)

    kernel, points = ka.RationalKernel(6, 0.05), np.exp(1j * given[0])
    return lambda: np.concatenate([at(theta) for theta in ANGLES.reshape(-1, 20)])


def largest_difference(ours, theirs):
    return np.abs(ours - theirs).max()


def distance_of_sets(ours, theirs):
    return np.abs(ours[:, None] - theirs).min(axis=0).max()


JOBS = {
    "moments": Job(
        "10,000 moments of 10 million samples",
        long_series,
        moments_with_koopalg,
        {"scipy.signal.fftconvolve": moments_with_scipy},
        largest_difference,
        tolerance=1e-12,
        repeats=3,
    ),
    **{
        f"unitary-{kind}": Job(
            f"Unitary approximation's eigenpairs, N = 1000, {kind}",
            operator,
            eigenvalues_with_koopalg,
            {"SVD and complex Schur form": eigenvalues_with_scipy},
            distance_of_sets,
            tolerance=1e-10,
            repeats=3,
        )
        for kind, operator in (("real", real_operator), ("complex", complex_operator))
    },
    "density": Job(
        "Density of 1000 atoms on 100,000 angles, order 6",
        atoms,
        density_with_koopalg,
        {"NumPy sum over poles": density_with_numpy},
        largest_difference,
        tolerance=1e-10,
    ),
}
