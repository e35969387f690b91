"""Dividing windows into folds, and the windows of one fold or of all the others."""

import abc
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np

from koopalg._support.values import Array, Value, lazy
from koopalg.data.ensemble import Ensemble
from koopalg.data.tasks import on_dask, reduce_windows
from koopalg.data.windows import WindowBlock, Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import slices

_T = TypeVar("_T")
_FEWEST_WHOLE = 8
"""With fewer trajectories as its blocks, a jackknife has too few degrees of freedom."""

_SHUFFLED = 2**12
"""The deal repeats after about so many runs, which is more than a trajectory is cut into."""

_LABELLED_AT_A_TIME = 2**16
"""The labels of so many windows take half a megabyte, and stay in the cache."""


@attrs.frozen(slots=False, eq=False)
class Partition(Value, abc.ABC):
    """A rule that puts each window into one of `count` folds."""

    count: int

    @abc.abstractmethod
    def labels(self, members: Array, times: Array) -> Array:
        """The folds of the windows at a column of trajectories and a row of starting times."""

    def of_all(self, windows: Windows) -> Array:
        """The fold of every window, in order."""
        folds = []
        for ensemble in windows.groups:
            shape = (ensemble.members, max(0, ensemble.length - windows.length + 1))
            folds.append(_labels(self, ensemble, slice(0, shape[0]), slice(0, shape[1])).ravel())
        return np.concatenate(folds)[windows.time_order]


@attrs.frozen(slots=False, eq=False)
class Consecutive(Partition):
    """Contiguous blocks of windows, or of whole trajectories if there are enough of those.

    Trajectory j starts at ``places[j]`` of `total`, and each of its windows adds `step`.
    """

    places: Array
    total: int
    step: int

    @classmethod
    def of(cls, windows: Windows, count: int, keys: Array | None = None) -> "Consecutive":
        """At most `count` blocks of about equal size. Copies share `keys`, and so their place."""
        widths = np.zeros(len(windows.lengths), int)
        for ensemble in windows.groups:
            widths[ensemble.numbers] = 0 if ensemble.phase else windows.total_width(ensemble)
        if keys is not None:
            distinct, firsts = np.unique(keys, return_index=True)
            widths = widths[firsts[distinct >= 0]]
        members, total = int(np.count_nonzero(widths)), int(widths.sum())
        each = slice(None) if keys is None else keys
        if members >= _FEWEST_WHOLE and widths.max() * members <= 2 * total:
            return cls(min(count, members), (np.cumsum(widths > 0) - 1)[each], members, 0)
        return cls(min(count, total), (np.cumsum(widths) - widths)[each], total, 1)

    def labels(self, members: Array, times: Array) -> Array:
        """The blocks in which the windows lie, by their position in the data."""
        return np.asarray((self.places[members] + self.step * times) * self.count // self.total)


@attrs.frozen(slots=False, eq=False)
class Scattered(Partition):
    """Runs of windows, dealt out at random in rounds, since a regular pattern would resonate.

    Attributes
    ----------
    run
        The number of windows in a run.
    longest
        The number of windows along the longest trajectory.
    ramp
        Whether the first runs grow as 1, 2, 4, …, so that no one fold holds a whole transient.
    keys
        A number for each trajectory, the same for copies, or None if there are no copies.
    chained
        Whether the trajectories are single windows that follow each other in time.
    """

    run: int
    longest: int
    ramp: bool
    keys: Array | None
    chained: bool

    def labels(self, members: Array, times: Array) -> Array:
        """The folds to which the windows' runs were dealt."""
        keys = members if self.keys is None else self.keys[members]
        if self.chained:
            runs = self._runs(keys) + 0 * times
        else:
            runs = keys * (self._runs(np.array(self.longest - 1)) + 1) + self._runs(times)
        return np.asarray(self._deal[runs % len(self._deal)])

    def _runs(self, times: Array) -> Array:
        if not self.ramp:
            return np.asarray(times // self.run)
        return np.asarray(times // self.run + np.frexp(np.minimum(times + 1, self.run))[1] - 1)

    @lazy
    def _deal(self) -> Array:
        rounds = np.tile(np.arange(self.count), (math.ceil(_SHUFFLED / self.count) | 1, 1))
        return np.random.default_rng(0).permuted(rounds, axis=1).ravel()


@attrs.frozen(eq=False)
class Fold:
    """One fold of a partition, or with `inside` false all the others."""

    partition: Partition
    index: int
    inside: bool = True


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Selected(Windows):
    """The windows that lie in each of some folds, with their weights multiplied by `gain`.

    `count` stays that of all the windows, and `weighted_count` is that of the selected ones.
    """

    folds: tuple[Fold, ...]
    gain: float

    @property
    def weighted_count(self) -> int:
        """The number of selected windows whose weight is not zero."""
        return self._totals[0]

    def normalized(self) -> "Selected":
        """The same windows, weighing together as much as all the data."""
        _, selected, whole = self._totals
        return attrs.evolve(self, gain=self.gain * whole / (selected or whole))

    def blocks(self, size: int) -> Iterator[WindowBlock]:
        """Runs of selected windows, with those of one width as the members of a block."""
        for ensemble, members, starts, mask in self._masks(size):
            rows, edges = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
            rows, firsts, widths = rows[::2], edges[::2], edges[1::2] - edges[::2]
            if not len(rows):
                continue
            paths = ensemble.read(members, slice(starts.start, starts.stop + self.length - 1))
            weights, origin = self.member_weights(ensemble)[members], (members.start, starts.start)
            for width in np.unique(widths).tolist():
                alike = widths == width
                times = firsts[alike, None] + np.arange(width + self.length - 1)
                chosen = rows[alike]
                yield WindowBlock(
                    paths[chosen[:, None], times], weights[chosen], width, ensemble, origin
                )

    def weights(self) -> Array:
        """A part of the data has no list of nodes."""
        raise KoopalgValueError(
            "This operator was refitted to a part of the data, and has no list of its nodes. "
            "Give functions of the state, not their values."
        )

    @lazy
    def _totals(self) -> tuple[int, float, float]:
        count, selected, whole = 0, 0.0, 0.0
        for ensemble, members, _, mask in self._masks(_LABELLED_AT_A_TIME):
            weights, chosen = self.member_weights(ensemble)[members], mask.sum(axis=1)
            count += int(chosen[weights > 0].sum())
            selected, whole = selected + weights @ chosen, whole + weights.sum() * mask.shape[1]
        return count, selected, whole

    def _masks(self, size: int) -> Iterator[tuple[Ensemble, slice, slice, Array]]:
        for ensemble in self.long_enough:
            for members in slices(ensemble.members, max(1, size // ensemble.length)):
                for starts in slices(self._width(ensemble), max(size, self.length)):
                    masks = (
                        (_labels(f.partition, ensemble, members, starts) == f.index) == f.inside
                        for f in self.folds
                    )
                    yield ensemble, members, starts, functools.reduce(np.logical_and, masks)

    def member_weights(self, ensemble: Ensemble) -> Array:
        """The weight of one window of each member."""
        weights = super().member_weights(ensemble)
        return weights if self.gain == 1 else self.gain * weights


def select(windows: Windows, *folds: Fold) -> Selected:
    """Those of some windows that lie in the folds."""
    if isinstance(windows, Selected):
        return attrs.evolve(windows, folds=windows.folds + folds)
    fields = {field.name: getattr(windows, field.name) for field in attrs.fields(Windows)}
    return Selected(**fields, folds=folds, gain=1.0)


def reduce_over(
    windows: Windows,
    function: Callable[[Windows], _T],
    merge: Callable[[list[_T]], _T],
    fewest: int,
) -> _T:
    """Like `reduce_windows`, but pieces of a selection are selections too, and may be empty."""
    if isinstance(windows, Selected) and on_dask(windows.ensembles):
        function = functools.partial(_on_selection, function, windows.folds)
    return reduce_windows(windows, function, merge, fewest)


def reduce_folds(
    windows: Windows,
    folds: Sequence[Fold],
    function: Callable[[Windows], _T],
    merge: Callable[[list[_T]], _T],
    fewest: int,
) -> list[_T]:
    """A function of each fold's windows. On Dask, each chunk is made once for them all."""
    each = functools.partial(_on_each_fold, function, folds)
    return reduce_over(windows, each, functools.partial(_merge_each, merge), fewest)


def _labels(partition: Partition, ensemble: Ensemble, members: slice, starts: slice) -> Array:
    return partition.labels(*ensemble.in_time(members, starts))


def _on_selection(function: Callable[[Windows], _T], folds: Sequence[Fold], piece: Windows) -> _T:
    return function(select(piece, *folds))


def _on_each_fold(
    function: Callable[[Windows], _T], folds: Sequence[Fold], piece: Windows
) -> list[_T]:
    return [function(select(piece, fold)) for fold in folds]


def _merge_each(merge: Callable[[list[_T]], _T], parts: list[list[_T]]) -> list[_T]:
    return [merge(list(values)) for values in zip(*parts, strict=True)]


def folds_of(partition: Partition) -> list[Fold]:
    """Every fold of a partition, in order."""
    return [Fold(partition, j) for j in range(partition.count)]
