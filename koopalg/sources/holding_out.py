"""Choosing the folds that keep held-out snapshots apart from those that were fitted."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.folds import Consecutive, Fold, Scattered
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.products import column_norms
from koopalg.linalg.regression.held_out import (
    exact_eigenvectors,
    from_folds,
    from_half,
    with_proven,
)
from koopalg.linalg.spectral.compression import Compression

FoldRows: TypeAlias = Callable[[Sequence[Fold]], list[tuple[Array, Array]]]

_FOLDS = 8
_PLENTY = 8
"""With so many distinct snapshots for each dimension, half of them fit nearly as well as all."""

_MOST_RUNS = 512
_LONGEST_RUN = 1 / 4
_RAMPED_TRAJECTORIES = 16
_SAME_STATE = 1e-12
_FIRST_LOOK = 2**12


def held_out(
    windows: Windows,
    memory: float,
    whole: Compression,
    metric: Array,
    rows: FoldRows,
    marks: Array | None = None,
) -> Array:
    """H, such that ‖Hw‖ is the error in 𝒦w when each fold is predicted from the others.

    Parameters
    ----------
    windows
        The data.
    memory
        For how many steps its states stay alike.
    whole
        The fit to all of it, in an orthonormal basis.
    metric
        The size of coordinates in the functions' own units, which settles what a fit leaves open.
    rows
        A function that gives the values of that basis and of its images on each of some folds.
    marks
        What `fingerprints` would give, if the windows cannot be read.
    """
    dimension, census = len(whole.inside), _Census.of(windows, len(whole.inside), marks)
    if census.is_exact:
        return whole.outside
    count, slack = census.count, census.count - dimension
    overlap = min(windows.length - 1, slack // 2)
    run = max(1, overlap, math.ceil(min(memory, _LONGEST_RUN * count)), count // _MOST_RUNS)
    ramp = census.chained or census.trajectories < _RAMPED_TRAJECTORIES

    def folds(number: int, length: int) -> list[Fold]:
        partition = Scattered(number, length, census.longest, ramp, census.keys, census.chained)
        return [Fold(partition, j) for j in range(number)]

    if count >= _PLENTY * dimension:
        errors = from_half(*rows(folds(2, run)[:1])[0], whole)
        if errors is not None:
            return errors
    errors = from_folds(rows(folds(_FOLDS, run)), metric)
    if not 0 < slack < count / _FOLDS + run or not (exact := exact_eigenvectors(whole)).size:
        return errors
    # Those folds leave the fit open. Smaller ones do not, and can prove an eigenfunction exact.
    small = folds(min(count, math.ceil(2 * count / slack)), max(1, min(run, slack // 2)))
    return with_proven(errors, from_folds(rows(small), metric), exact)


def spare_snapshots(windows: Windows, dimension: int, marks: Array | None = None) -> float:
    """How many more distinct snapshots there are than a fit has unknowns for each function."""
    census = _Census.of(windows, dimension, marks)
    return math.inf if census.is_exact else census.count - dimension


def distinct_snapshots(windows: Windows, dimension: int, marks: Array | None = None) -> int:
    """The number of windows with copies counted once, unless that is plenty for the dimension."""
    return _Census.of(windows, dimension, marks).count


def memory_of(x: Array, y: Array) -> float:
    """The correlation time of some functions, in steps, from how far one step moves them."""
    size, change = (float(column_norms(matrix.ravel())) for matrix in (x, y - x))
    return max(1, round(2 * (size / change) ** 2)) if change > 1e-9 * size else math.inf


def blocks_of(windows: Windows, folds: int) -> Consecutive:
    """The blocks of a jackknife."""
    if windows.weighted_count < 3:
        raise KoopalgValueError(
            f"With {counted(windows.weighted_count, 'snapshot')}, none can be left out. Use more."
        )
    return Consecutive.of(windows, folds)


def fingerprints(paths: Array) -> Array:
    """Two numbers for each of some windows: one for its first states and one for their images."""
    probe = np.random.default_rng(0).uniform(1, 2, (paths.shape[1] - 1, paths.shape[2]))
    sums = [np.einsum("mtd,td->m", part, probe) for part in (paths[:, :-1], paths[:, 1:])]
    return np.column_stack([s.real + math.pi * s.imag for s in sums])


@attrs.frozen(eq=False)
class _Census:
    """How many windows and trajectories are distinct, and whether they are no sample at all.

    The other attributes are those of `Scattered`.
    """

    count: int
    trajectories: int
    is_exact: bool
    longest: int
    keys: Array | None
    chained: bool

    @classmethod
    def of(cls, windows: Windows, dimension: int, marks: Array | None) -> "_Census":
        members = sum(e.members for e in windows.ensembles)
        longest = max(e.length for e in windows.ensembles) - windows.length + 1
        keys, chained, closed = None, False, False
        if members > 1:
            keys, chained, closed = _kinship(windows, _PLENTY * dimension, marks)
        distinct = members if keys is None else int(keys.max()) + 1
        count = max(1, windows.weighted_count * distinct // members)
        whole_system = closed and longest == 1 and windows.weighted_count > dimension
        exact = whole_system or (windows.is_rule and count > dimension)
        return cls(count, distinct, exact, longest, keys, chained and longest == 1)


def _kinship(windows: Windows, plenty: int, marks: Array | None) -> tuple[Array | None, bool, bool]:
    """How trajectories are related, by their first windows.

    That is: a key that copies share, if there are any; whether each starts where the last one
    went; and whether every image is among the states, so that they are a whole finite system.
    """
    found: list[Array] = []
    for block in (
        _first_windows(windows, max(_FIRST_LOOK, 2 * plenty)) if marks is None else [marks]
    ):
        found.append(block)
        if len(found) == 1 and len(np.unique((names := _names(block))[:, 0])) >= plenty:
            return None, _follow_on(names), False
    names = _names(np.concatenate(found))
    _, firsts, kinds = np.unique(names, True, True, axis=0)
    keys, known = np.argsort(np.argsort(firsts))[kinds.ravel()], np.isin(names[:, 1], names[:, 0])
    return keys, _follow_on(names[np.sort(firsts)]), bool(known.all())


def _first_windows(windows: Windows, most: int) -> Iterator[Array]:
    """The fingerprints of each trajectory's first window. One that has none counts as zero."""
    size, held = piece_rows(windows.length * windows.state_size), []
    for ensemble in windows.ensembles:
        for members in slices(ensemble.members, min(size, most)):
            if ensemble.length < windows.length:
                held.append(np.zeros((members.stop - members.start, 2)))
            else:
                held.append(fingerprints(ensemble.read(members, slice(windows.length))))
            if sum(map(len, held)) >= most:
                yield np.concatenate(held)
                held = []
    if held:
        yield np.concatenate(held)


def _names(marks: Array) -> Array:
    """Whole numbers that are equal where the marks are, to round-off."""
    order = np.argsort(marks, axis=None)
    ordered, names = marks.ravel()[order], np.zeros(marks.size, np.intp)
    names[order[1:]] = np.cumsum(np.diff(ordered) > _SAME_STATE * np.abs(ordered[1:]))
    return names.reshape(marks.shape)


def _follow_on(names: Array) -> bool:
    return bool(2 * np.sum(names[1:, 0] == names[:-1, 1]) > len(names))
