"""Choosing how many principal components stand above the noise."""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.factor.basis import svd

# Statistical policy: the standard deviations by which a component must beat a useless one. For one
# target with Gaussian noise, under 1% of useless ones do. More would drop weak signals.
_FEWEST_DEVIATIONS = 4.0


def predictive_rank(x: Array, targets: Array, snapshots: int, tolerance: float) -> int:
    """How many principal components of the columns of x predict the targets best. It may be 0.

    The error on unseen snapshots is that of generalised cross-validation. A component must also
    gain more than the luckiest of so many useless ones would. The rows may be those of a factor.
    """
    left, values, _ = svd(x, square_left=False)
    left = left[:, : max(1, int(np.sum(values > max(tolerance, EPSILON) * values[0])))]
    inside = left.conj().T @ targets
    rows = np.vstack([inside, targets - left @ inside])
    rows = rows / (np.abs(rows).max() or 1.0)
    most = min(len(inside), max(1, snapshots - 1))
    squares = np.append(np.einsum("ij,ij->i", rows, rows.conj()).real, 0.0)
    left, ranks = np.cumsum(squares[::-1])[::-1][: most + 1], np.arange(most + 1)
    errors = np.log(left + EPSILON**2) - 2 * np.log((1 - ranks / snapshots).clip(min=EPSILON))
    deviations = max(_FEWEST_DEVIATIONS, 1.5 * math.log(len(inside)))
    chance_gain = ranks * deviations * math.sqrt(2) / snapshots
    cautious = int(np.argmin(errors + chance_gain))
    # Many independent targets average the luck out.
    return int(np.argmin(errors + chance_gain / math.sqrt(_independent_columns(rows[cautious:]))))


def _independent_columns(rows: Array) -> float:
    if not rows.any():
        return 1.0
    rows = rows / np.abs(rows).max()
    gram = rows.conj().T @ rows if len(rows) > rows.shape[1] else rows @ rows.conj().T
    return float((np.trace(gram).real / np.linalg.norm(gram)) ** 2)
