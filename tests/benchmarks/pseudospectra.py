"""Pseudospectra at N = 400 on a 60 × 60 grid, beside an eigenvalue problem at each point."""

import numpy as np
import scipy.linalg

import koopalg as ka
from tests.benchmarks.harness import Job

AXIS = np.linspace(-1.5, 1.5, 60)
GRID = AXIS + 1j * AXIS[:, None]
# The peer's time is the same at every point, so it is given a sample from all over the grid.
SAMPLE = np.arange(0, GRID.size, 23)


def duffing():
    system = ka.systems.Duffing()
    data = system.snapshots()
    return ka.GalerkinOperator(system.dictionary(data, 400), data)


def lorenz():
    data = ka.systems.Lorenz().snapshots(20_000, dt=0.05)
    return ka.GalerkinOperator(ka.Delays(400).on(0), data)


def with_koopalg(K):
    K.to_dense()
    return lambda: K.pseudospectrum(GRID).residuals.ravel()


def with_scipy(K):
    def least(z):
        squares = L - z.conjugate() * C - z * C.T + abs(z) ** 2 * np.eye(len(C))
        return np.sqrt(scipy.linalg.eigvalsh(squares, subset_by_index=[0, 0])[0])

    C, E = K.to_dense(), K._evidence.compression.outside
    L = C.T @ C + E.T @ E
    return lambda: np.array([least(z) for z in GRID.ravel()[SAMPLE]])


def excess(ours, theirs):
    gaps = ours[SAMPLE] - theirs
    return np.abs(gaps).max() if np.all(gaps > -1e-10) else np.inf


JOBS = {
    f"pseudospectrum-{name}": Job(
        f"Pseudospectrum, N = 400, 60 x 60 grid, {name}",
        operator,
        with_koopalg,
        {"`eigvalsh` at each point": with_scipy},
        excess,
        tolerance=1e-3,
        peer_share=len(SAMPLE) / GRID.size,
    )
    for name, operator in (("radial", duffing), ("delays", lorenz))
}
