"""Choosing the penalties of sparsity-promoting DMD."""

from collections.abc import Sequence

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.regression.lasso import Lasso

# The search lowers the penalty by at most 1e12, which is already past the lasso's tolerance.
_DECADES = 12
# So many bisections of a decade find a penalty to 4e-5. Modes that enter closer are not parted.
_BISECTIONS = 16


def supports(lasso: Lasso, units: Array, penalties: Sequence[float]) -> list[Array]:
    """The kept modes at each penalty. The sparsest comes first, and starts the next search."""
    found = {0.0: np.ones(len(units), bool), np.inf: np.zeros(len(units), bool)}
    for penalty in sorted(set(penalties) - set(found), reverse=True):
        found[penalty] = lasso.support(penalty * units)
    return [found[penalty] for penalty in penalties]


def support_of_size(lasso: Lasso, units: Array, count: int) -> Array:
    """The largest set of at most `count` modes that some penalty keeps."""
    # Dividing by a vanishing unit would overflow.
    best, penalized = np.zeros(len(units), bool), units > 1e-150 * units.max()
    high = float(np.max(lasso.thresholds[penalized] / units[penalized], initial=0))
    low, decades, bisections = 0.0, 0, 0
    while best.sum() < count and decades < _DECADES and bisections < _BISECTIONS:
        penalty = np.sqrt(low) * np.sqrt(high) if low else high / 10
        decades, bisections = decades + (not low), bisections + bool(low)
        kept = lasso.support(penalty * units)
        if kept.sum() > count:
            low = penalty
        else:
            high, best = penalty, kept if kept.sum() >= best.sum() else best
    return best
