"""Hashes of runs of states, and a tally of them that stays small however much data there is."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.data.ensemble import Ensemble
from koopalg.data.tasks import reduce_windows
from koopalg.data.windows import Windows
from koopalg.linalg.blocks import slices

_T = TypeVar("_T")

# So many kinds of run show any repetition that affects more than about 0.1% of the data.
_TALLIED = 2**12
# So many numbers and their hashes take about a megabyte, and stay in the cache.
_HASHED_AT_A_TIME = 2**14
# A task can hold a chunk's worth of trajectories that are no longer than this.
_SHORT = 64
# States of a continuum never coincide. This allows for a few that are clipped or at rest.
_MOSTLY = 0.9
# Gaps that agree to this are the one step of a grid, even in single precision.
_SAME_GAP = 1e-2
# The high bits of a run's rank come from its first state, and the other 40 tell runs apart.
_START_BITS = np.uint64(2**64 - 2**40)
# The odd number nearest to 2⁶⁴ over the golden ratio, which spreads neighbours furthest apart.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen(eq=False)
class Runs:
    """Some runs of states, each of which occurs `counts` times.

    `whole`, `first` and `last` are hashes of a run and of its two ends, which are equal where the
    numbers are. `level` is the first coordinate of its first state.
    """

    whole: Array
    first: Array
    last: Array
    level: Array
    counts: Array

    @classmethod
    def pairs_in(cls, paths: Array) -> "Runs":
        """Each pair of consecutive states in an array of shape (members, times, d)."""
        states = _state_hashes(paths)
        first, last = states[:, :-1].ravel(), states[:, 1:].ravel()
        level = paths[:, :-1, 0].real.ravel()
        return cls(chained(first, last), first, last, level, np.ones(len(first), int))

    @classmethod
    def joined(cls, parts: "list[Runs]") -> "Runs":
        """The runs of several lists, in order."""
        columns = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, chosen: Array) -> "Runs":
        return Runs(*(column[chosen] for column in attrs.astuple(self, recurse=False)))

    @property
    def ranks(self) -> Array:
        """A random order, in which runs that start alike are neighbours and copies are tied."""
        return np.asarray(self.first & _START_BITS | self.whole & ~_START_BITS)

    @property
    def is_closed(self) -> bool:
        """Whether every run ends where another starts, as in a finite system."""
        return bool(np.isin(self.last, self.first).all())

    @property
    def branches(self) -> bool:
        """Whether some of these distinct runs start alike."""
        return len(np.unique(self.first)) < len(self.first)

    @property
    def is_continuous(self) -> bool:
        """Whether these distinct runs are drawn from a continuum, where none recurs by chance.

        Finite and quantised data shows itself by runs that share an end but are not the same, by
        being closed, or by filling a grid.
        """
        ends = max(len(np.unique(self.first)), len(np.unique(self.last)))
        gaps = np.diff(np.unique(self.level))
        on_grid = len(gaps) > 2 and np.median(gaps) <= (1 + _SAME_GAP) * gaps.min()
        return ends >= _MOSTLY * len(self.first) and not on_grid and not self.is_closed


def tally(parts: Iterator[Runs] | list[Runs]) -> Runs:
    """The distinct runs of lowest rank, with their full counts: a fair sample of all the kinds."""
    kept: list[Runs] = []
    for part in parts:
        full = kept and len(kept[0].counts) == _TALLIED
        runs = Runs.joined([*kept, part[part.ranks <= kept[0].ranks[-1]] if full else part])
        _, firsts, kinds = np.unique(runs.ranks, True, True)
        counts = np.bincount(kinds, runs.counts, len(firsts)).astype(int)
        kept = [attrs.evolve(runs[firsts[:_TALLIED]], counts=counts[:_TALLIED])]
    return kept[0]


def over_trajectories(
    ensembles: list[Ensemble], merge: Callable[[Iterator[Runs]], Runs], most: int | None = None
) -> Runs:
    """The merge of the runs that are whole trajectories, or their first `most` states."""
    each = functools.partial(_merged_trajectories, merge, most)

    def of(ensemble: Ensemble) -> Runs:
        windows = Windows((ensemble,), None, ensemble.length)
        if ensemble.length > _SHORT:
            return each(windows)
        runs: Runs = reduce_windows(windows, each, functools.partial(_merged_list, merge), 1)
        return runs

    return merge(map(of, ensembles))


def over_pairs(
    windows: Windows, function: Callable[[Iterator[Runs]], _T], merge: Callable[[list[_T]], _T]
) -> _T:
    """A function of all the pairs of consecutive states, which it gets in order, some at a time."""
    pairs = Windows(windows.ensembles, windows.trajectory_weights, 2)
    return reduce_windows(pairs, functools.partial(_of_pairs, function), merge, 1)


def chained(before: Array, after: Array) -> Array:
    """The hash of one thing followed by another."""
    return _mixed(_mixed(before) + after)


def _of_pairs(function: Callable[[Iterator[Runs]], _T], pairs: Windows) -> _T:
    blocks = pairs.blocks(max(2, _HASHED_AT_A_TIME // pairs.state_size))
    return function(Runs.pairs_in(block.paths[block.weights > 0]) for block in blocks)


def _merged_list(merge: Callable[[Iterator[Runs]], Runs], parts: list[Runs]) -> Runs:
    return merge(iter(parts))


def _merged_trajectories(
    merge: Callable[[Iterator[Runs]], Runs], most: int | None, windows: Windows
) -> Runs:
    return merge(_trajectories(windows.ensembles[0], most))


def _trajectories(ensemble: Ensemble, most: int | None) -> Iterator[Runs]:
    length = min(ensemble.length, most or ensemble.length)
    room = max(1, _HASHED_AT_A_TIME // math.prod(ensemble.state_shape))
    for members in slices(ensemble.members, max(1, room // length)):
        whole = np.zeros(members.stop - members.start, np.uint64)
        for times in slices(length, room):
            # The pass that fits the data checks it, and names the first fault in order.
            states = _state_hashes(paths := ensemble.read(members, times, checked=False))
            if not times.start:
                first, level = states[:, 0], paths[:, 0, 0].real.copy()
            whole += states @ _multipliers(times.start, times.stop)
        yield Runs(_mixed(whole), first, states[:, -1], level, np.ones(len(whole), int))


def _state_hashes(paths: Array) -> Array:
    # Adding zero makes −0 into 0.
    bits = np.ascontiguousarray(paths + 0.0).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    return _mixed(bits @ _multipliers(0, bits.shape[2]) + _SPREAD)


def _multipliers(start: int, stop: int) -> Array:
    return _mixed(np.arange(start + 1, stop + 1, dtype=np.uint64) * _SPREAD) | np.uint64(1)


def _mixed(hashes: Array) -> Array:
    spread = (hashes ^ hashes >> np.uint64(29)) * _SPREAD
    return np.asarray(spread ^ spread >> np.uint64(32))
