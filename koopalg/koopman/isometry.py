"""Telling whether data comes from a map that preserves its measure.

Sampling error stretches some observables and shrinks others, so the isometry defect alone is weak
evidence. Two quantities are free of that error wherever the space is invariant: the geometric mean
of the stretches, and the moduli of eigenvalues that have small residuals.
"""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral.compression import Compression
from koopalg.sources.geometry import Geometry

_NEGLIGIBLE = 1e-3
_TOLERATED_DEFECT = 0.25
_LARGEST_DEFECT = 0.75
_STANDARD_ERRORS = 3
_CHEAP_SPECTRUM = 300
_SNAPSHOTS_BEHIND_MATRICES = 10_000


def lack_of_isometry(geometry: Geometry, stretches: Array) -> str:
    """Why no unitary operator stands for this data, with the remedies. It is "" if one can."""
    if (defect := np.abs(stretches - 1).max()) <= _NEGLIGIBLE:
        return ""
    source, size = geometry.source, geometry.dimension
    count = source.snapshots or _SNAPSHOTS_BEHIND_MATRICES
    trajectories = source.trajectories or _SNAPSHOTS_BEHIND_MATRICES
    # Along a trajectory, only its two ends differ between the states and their images.
    sampling_error = _STANDARD_ERRORS * (size + math.sqrt(size * trajectories)) / count
    leakage = float(column_norms(geometry.compression.outside.ravel())) / math.sqrt(size)
    drift = abs(float(np.log(stretches.clip(min=EPSILON)).mean()))
    suspect = size <= _CHEAP_SPECTRUM or defect > sampling_error
    if not (
        defect > min(_TOLERATED_DEFECT + sampling_error, _LARGEST_DEFECT)
        or drift > _NEGLIGIBLE + _STANDARD_ERRORS * leakage / math.sqrt(count)
        or (suspect and _has_eigenvalue_off_circle(geometry.compression))
    ):
        return ""
    factors = " to ".join(dict.fromkeys(f"{stretch:.4g}" for stretch in stretches[[0, -1]]))
    return (
        f"The data is not measure-preserving: one step multiplies the norms of observables by "
        f"{factors}, not by 1. The unitary approximation and its spectral measures may mean "
        "nothing. If the system is dissipative, drop the transient or use the GalerkinOperator's "
        "spectrum. If it is not, use more snapshots or a smaller rank."
    )


def _has_eigenvalue_off_circle(compression: Compression) -> bool:
    """An isometry has no residual below the distance to the circle."""
    eigenvalues, vectors = np.linalg.eig(compression.inside)
    residuals = compression.residuals(eigenvalues, vectors)
    return bool(np.any(np.abs(np.abs(eigenvalues) - 1) > _NEGLIGIBLE + 2 * residuals))
