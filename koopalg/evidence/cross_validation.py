"""Held-out errors, from folds that keep the tested snapshots apart from the fitted ones."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from koopalg._support.values import Array
from koopalg.data.folds import Fold, Scattered, folds_of
from koopalg.evidence.census import PLENTY, Census
from koopalg.evidence.policy import FOLDS
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.products import column_norms
from koopalg.linalg.regression.held_out import (
    exact_eigenvectors,
    from_folds,
    from_half,
    with_proven,
)
from koopalg.linalg.spectral.compression import Compression

FoldRows: TypeAlias = Callable[[Sequence[Fold]], list[tuple[Array, Array]]]

# Each run costs a call of its own, and this many already cover the record evenly.
_MOST_RUNS = 512
# However long the memory is, there must be several runs to deal out.
_LONGEST_RUN = 1 / 4
# With this many trajectories, every fold gets the start of some without a ramp.
_RAMPED_TRAJECTORIES = 2 * FOLDS


def cross_validated(
    census: Census, memory: float, whole: Compression, metric: Array, rows: FoldRows
) -> Array:
    """H, such that ‖Hw‖ is the error in 𝒦w when each fold is predicted from the others.

    Parameters
    ----------
    census
        That of the data.
    memory
        For how many steps its states stay alike.
    whole
        The fit to all of it, in an orthonormal basis.
    metric
        The size of coordinates in the functions' own units, which settles what a fit leaves open.
    rows
        A function that gives the values of that basis and of its images on each of some folds.
    """
    if census.is_exact:
        return whole.outside
    count, slack = census.count, census.count - census.dimension
    # Folds are runs of the record's own samples, of which a step of lagged data takes several.
    stride = census.windows.stride
    overlap, memory = min(stride * (census.windows.length - 1), slack // 2), stride * memory
    run = max(1, overlap, math.ceil(min(memory, _LONGEST_RUN * count)), count // _MOST_RUNS)
    ramp = census.chained or census.trajectories < _RAMPED_TRAJECTORIES * stride

    def folds(number: int, length: int) -> list[Fold]:
        return folds_of(
            Scattered(number, length, census.longest, ramp, census.keys, census.chained)
        )

    if count >= PLENTY * census.dimension:
        errors = from_half(*rows(folds(2, run)[:1])[0], whole)
        if errors is not None:
            return errors
    errors = from_folds(rows(folds(FOLDS, run)), metric)
    if not 0 < slack < count / FOLDS + run or not (exact := exact_eigenvectors(whole)).size:
        return errors
    # Those folds leave the fit open. Smaller ones do not, and can prove an eigenfunction exact.
    small = folds(min(count, math.ceil(2 * count / slack)), max(1, min(run, slack // 2)))
    return with_proven(errors, from_folds(rows(small), metric), exact)


def regression_of(X: Array, Y: Array) -> Compression:
    """The fit of Y to orthonormal columns X, and what it leaves."""
    inside = X.conj().T @ Y
    return Compression(inside, triangular_factor(Y - X @ inside))


def memory_of(x: Array, y: Array) -> float:
    """The correlation time of some functions, in steps, from how far one step moves them."""
    size, change = (float(column_norms(matrix.ravel())) for matrix in (x, y - x))
    return max(1, round(2 * (size / change) ** 2)) if change > 1e-9 * size else math.inf
