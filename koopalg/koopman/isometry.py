"""Telling whether data comes from a map that preserves its measure."""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace
from koopalg.algebra.sampling import Sampling
from koopalg.linalg.compression import Compression
from koopalg.linalg.products import column_norms

_LARGEST_DEFECT = 0.25
_LARGEST_DRIFT = 1e-3
_STANDARD_ERRORS = 3
_SNAPSHOTS_BEHIND_MATRICES = 10_000


def lack_of_isometry(space: ObservableSpace, compression: Compression, stretches: Array) -> str:
    """Why no unitary operator stands for this data, with the remedies. It is "" if one can.

    Sampling error stretches some directions and shrinks others. It changes their geometric mean
    only through what leaves the space, so even weak dissipation shows in that mean.
    """
    source = space._source
    count = _SNAPSHOTS_BEHIND_MATRICES
    if isinstance(source, Sampling):
        count = source.windows.weighted_count
    leakage = float(column_norms(compression.outside.ravel())) / math.sqrt(space.dimension)
    drift = float(np.log(stretches.clip(min=EPSILON)).mean())
    systematic = abs(drift) > _LARGEST_DRIFT + _STANDARD_ERRORS * leakage / math.sqrt(count)
    if not systematic and np.abs(stretches - 1).max() <= _LARGEST_DEFECT:
        return ""
    factors = " to ".join(dict.fromkeys(f"{stretch:.4g}" for stretch in stretches[[0, -1]]))
    return (
        f"The data is not measure-preserving: one step multiplies the norms of observables by "
        f"{factors}, not by 1. The unitary approximation and its spectral measures may mean "
        "nothing. If the system is dissipative, drop the transient or use the GalerkinOperator's "
        "spectrum. If it is not, use more snapshots or a smaller rank."
    )
