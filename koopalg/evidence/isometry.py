"""Telling whether data comes from a map that preserves its measure.

Sampling error stretches some observables and shrinks others, so the isometry defect alone is weak
evidence. Two quantities are free of that error wherever the space is invariant: the geometric mean
of the stretches, and the moduli of eigenvalues that have small residuals.
"""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.evidence import Evidence
from koopalg.linalg.products import column_norms

# A change of norms by a thousandth a step is within the error of an integrator or a quadrature.
_NEGLIGIBLE = 1e-3
# The worst-sampled observable is often stretched this much beyond the estimate of sampling error.
_TOLERATED_DEFECT = 0.25
# Past this, a unitary model means little, even if sampling error is the cause.
_LARGEST_DEFECT = 0.75
# Three standard errors leave a false alarm about once in 400.
_STANDARD_ERRORS = 3
# Up to this dimension, the eigenvalues cost too little to be worth sparing.
_CHEAP_SPECTRUM = 300
# Given matrices do not say how good they are, and are allowed a sampling error of about 1%.
_SNAPSHOTS_BEHIND_MATRICES = 10_000


def lack_of_isometry(evidence: Evidence, stretches: Array) -> tuple[Doubt, ...]:
    """Why no unitary operator stands for this data, with the remedies. It is empty if one can."""
    if (defect := np.abs(stretches - 1).max()) <= _NEGLIGIBLE:
        return ()
    source, size = evidence.geometry.source, evidence.geometry.dimension
    count = source.snapshots or _SNAPSHOTS_BEHIND_MATRICES
    trajectories = source.trajectories or _SNAPSHOTS_BEHIND_MATRICES
    # Along a trajectory, only its two ends differ between the states and their images.
    sampling_error = _STANDARD_ERRORS * (size + math.sqrt(size * trajectories)) / count
    leakage = float(column_norms(evidence.compression.outside.ravel())) / math.sqrt(size)
    drift = abs(float(np.log(stretches.clip(min=EPSILON)).mean()))
    suspect = size <= _CHEAP_SPECTRUM or defect > sampling_error
    if not (
        defect > min(_TOLERATED_DEFECT + sampling_error, _LARGEST_DEFECT)
        or drift > _NEGLIGIBLE + _STANDARD_ERRORS * leakage / math.sqrt(count)
        or (suspect and _has_eigenvalue_off_circle(evidence))
    ):
        return ()
    factors = " to ".join(dict.fromkeys(f"{stretch:.4g}" for stretch in stretches[[0, -1]]))
    message = (
        f"The data is not measure-preserving: one step multiplies the norms of observables by "
        f"{factors}, not by 1. The unitary approximation and its spectral measures may mean "
        "nothing. If the system is dissipative, drop the transient or use the GalerkinOperator's "
        "spectrum. If it is not, use more snapshots or a smaller rank."
    )
    return (Doubt(Cause.CONTRADICTION, message),)


def _has_eigenvalue_off_circle(evidence: Evidence) -> bool:
    """An isometry has no residual below the distance to the circle."""
    eigenvalues, vectors = evidence.eigenpairs
    residuals = evidence.residuals(eigenvalues, vectors)
    return bool(np.any(np.abs(np.abs(eigenvalues) - 1) > _NEGLIGIBLE + 2 * residuals))
