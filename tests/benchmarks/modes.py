"""DMD of a wide field, and the search for modes in one of the published airfoil data's size."""

import functools
import tempfile
import warnings
from pathlib import Path

import numpy as np

import koopalg as ka
from tests.benchmarks.harness import Job
from tests.synthetic_field import TONES, shape_of, write_field

RANK, AIRFOIL_SHAPE = 50, (797, 295_122)


def waves(noise=0.1):
    rng, field = np.random.default_rng(0), np.empty((400, 100_000))
    phases = np.outer(np.arange(400), np.linspace(0.1, 3, RANK // 2))
    histories = np.hstack([np.cos(phases), np.sin(phases)])
    for block in np.hsplit(field, 100):
        block[:] = histories @ rng.standard_normal((RANK, 1000))
        block += noise * rng.standard_normal(block.shape)
    return field


def with_koopalg(field):
    def run():
        modes = ka.dmd(ka.SnapshotData.from_trajectory(field), rank=RANK)
        assert modes.modes.shape == (RANK, field.shape[1])
        return modes.eigenvalues

    return run


def with_deeptime(field):
    from deeptime.decomposition import DMD

    return lambda: DMD(rank=RANK).fit((field[:-1], field[1:])).fetch_model().eigenvalues


def with_pydmd(field):
    from pydmd import DMD

    warnings.filterwarnings("ignore", "Input data condition number")
    return lambda: DMD(svd_rank=RANK).fit(field.T).eigs


def distance_of_sets(ours, theirs):
    return np.abs(ours[:, None] - theirs).min(axis=0).max()


def mapped_field():
    with tempfile.TemporaryDirectory() as folder:
        return write_field(Path(folder) / "synthetic.npy", *AIRFOIL_SHAPE)


def workflow(field):
    def run():
        data = ka.SnapshotData.from_trajectory(field)
        minima = ka.KernelOperator(ka.ReproducingKernel.gaussian(), data).minima_on_circle(8)
        return np.angle(minima.points), ka.laplace_average(data, minima.points)

    return run


def planted_tones(result):
    angles, modes = result
    nearest = np.abs(np.subtract.outer(TONES, angles)).argmin(axis=1)
    planted = np.array([shape_of(j, modes.shape[1]) for j in range(len(TONES))])
    error = np.abs(angles[nearest] - TONES).max()
    misfit = np.max(
        np.linalg.norm(2 * modes[nearest] - planted, axis=1) / np.linalg.norm(planted, axis=1)
    )
    assert error < 1e-3
    assert misfit < 0.15
    return f"planted angles found to {error:.0e} radians, and shapes to {misfit:.0%}"


JOBS = {
    **{
        name: Job(
            f"DMD, 400 x 100,000, rank 50, with modes, noise {noise:g}",
            functools.partial(waves, noise),
            with_koopalg,
            {"deeptime `DMD`": with_deeptime},
            distance_of_sets,
            tolerance=1e-6,
        )
        for name, noise in (("dmd", 0.1), ("dmd-quiet", 1e-4), ("dmd-clean", 0))
    },
    "dmd-pydmd": Job(
        "DMD, 400 x 100,000, rank 50, with modes",
        waves,
        with_koopalg,
        {"PyDMD `DMD`": with_pydmd},
        distance_of_sets,
        tolerance=1e-6,
    ),
    "field": Job(
        "Kernel ResDMD and Laplace averages of a mapped synthetic field, 797 x 295,122",
        mapped_field,
        workflow,
        {},
        distance_of_sets,
        tolerance=0,
        check=planted_tones,
        mapped=True,
    ),
}
