"""Many trajectories of different lengths in one array, with no Python object for each."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import as_double
from koopalg._support.stored import Samples, StoredArray, with_axis
from koopalg._support.values import Array, Value, lazy, read_only
from koopalg.data.ensemble import Ensemble, stays_put
from koopalg.data.points import Points
from koopalg.data.views import subarray
from koopalg.linalg.blocks import slices

_FEW_ENSEMBLES = 32
"""So many are read in about a millisecond, and gain nothing from being grouped by length."""


@attrs.frozen(slots=False, eq=False)
class Ragged(Value, Sequence[Ensemble]):
    """The ensembles of runs of rows, in order. Each is made only when it is asked for.

    A pass in which order does not matter reads `groups`, of which there is one for each length.

    Attributes
    ----------
    states
        The rows, of shape (n, *state_shape).
    starts, lengths
        The first row of each trajectory, and its number of rows.
    given_starts
        The first row of each trajectory that the user gave, by which a message names a state.
    place
        The format of that name, as in `Ensemble`.
    """

    states: Array
    starts: Array
    lengths: Array
    given_starts: Array
    place: str

    @lazy
    def groups(self) -> list[Ensemble]:
        """An ensemble for each length, in the order in which the lengths first occur."""
        order = np.argsort(self.lengths, kind="stable")
        alike = np.split(order, 1 + np.flatnonzero(np.diff(self.lengths[order])))
        return [self._group(numbers) for numbers in sorted(alike, key=lambda found: found[0])]

    def read(self, size: int) -> Iterator[Array]:
        """All the states in order, flat and in double, `size` at a time."""
        rows = rows_of(self.starts, self.lengths)
        for run in slices(len(rows), size):
            states = as_double(self.states[rows[run]])
            _checked(self, states)
            yield states.reshape(len(states), -1)

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __iter__(self) -> Iterator[Ensemble]:
        return itertools.starmap(self._neighbours, itertools.pairwise(self._edges.tolist()))

    def __getitem__(self, number: Any) -> Any:
        j = range(len(self))[number]
        return self._neighbours(int(self._edges[j]), int(self._edges[j + 1]))

    @lazy
    def _edges(self) -> Array:
        """Where a trajectory is not the next rows after one of its own length."""
        apart = (np.diff(self.lengths) != 0) | (np.diff(self.starts) != self.lengths[:-1])
        return np.concatenate([[0], 1 + np.flatnonzero(apart), [len(self.lengths)]])

    def _neighbours(self, first: int, stop: int) -> Ensemble:
        row, length = int(self.starts[first]), int(self.lengths[first])
        rows, (member, time) = (
            self.states[row : row + (stop - first) * length],
            _origin(self.given_starts, row),
        )
        paths = rows.reshape(stop - first, length, *rows.shape[1:])
        return Ensemble((paths,), (self.place,), first, origin=(member - first, time))

    def _group(self, numbers: Array) -> Ensemble:
        first, states = int(numbers[0]), self.states
        if len(numbers) == 1:
            return self._neighbours(first, first + 1)
        shape = (len(numbers), int(self.lengths[first]), *states.shape[1:])
        paths = _Gathered(states, shape, (False,) * len(shape), states.dtype, self.starts[numbers])
        return _Group(
            (paths,),
            (self.place,),
            first,
            chosen=numbers,
            starts=paths.starts,
            given_starts=self.given_starts,
        )


@attrs.frozen(slots=False, eq=False, kw_only=True)
class _Group(Ensemble):
    """Trajectories of one length that are not neighbours."""

    chosen: Array
    starts: Array
    given_starts: Array

    @property
    def numbers(self) -> Array:
        return self.chosen

    def place(self, member: int, time: int) -> str:
        member, time = _origin(self.given_starts, int(self.starts[member]) + time)
        return f"{self.places[0].format(member=member, time=time)} (counting from 0)"

    def in_time(self, members: slice, times: slice) -> tuple[Array, Array]:
        return self.chosen[members, None], np.arange(times.start, times.stop)[None]


@attrs.frozen(eq=False)
class _Gathered(StoredArray):
    """An array (members, times, ...) of the runs of rows that begin at `starts`."""

    starts: Array

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Array:
        members, times, *coordinates = box if isinstance(box, tuple) else (box, slice(None))
        rows = self.starts[members, None] + np.arange(*times.indices(self.shape[1]))
        return np.asarray(self.source[:, *coordinates][rows])


def _origin(given_starts: Array, row: int) -> tuple[int, int]:
    """The user's trajectory that holds a row, and the row's time along it."""
    member = int(np.searchsorted(given_starts, row, "right")) - 1
    return member, row - int(given_starts[member])


def rows_of(starts: Array, lengths: Array) -> Array:
    """All the rows of some runs, in order."""
    return np.asarray(np.repeat(starts - starts_of(lengths), lengths) + np.arange(lengths.sum()))


def starts_of(lengths: Array) -> Array:
    """The first row of each run, if they follow each other."""
    return np.asarray(np.cumsum(lengths) - lengths)


def pairs_within(lengths: Array, pairs: range) -> tuple[Array, Array, Array]:
    """Which trajectories hold some of a run of the pairs, from which state on, and in how many."""
    widths = lengths - 1
    low, high = (np.clip(end - starts_of(widths), 0, widths) for end in (pairs.start, pairs.stop))
    kept = high > low
    return kept, low[kept], (high - low + 1)[kept]


def capture_runs(
    states: Samples, lengths: Array, place: str, points: Points, starts: Array | None = None
) -> Sequence[Ensemble]:
    """The ensembles of runs that follow each other, or that have `starts` in a large array.

    Few rows are checked and copied now.
    """
    if starts is None and not stays_put([states]):
        return _in_memory(points.view(with_axis(states, 0)).copy()[0], lengths, place, check=True)
    if isinstance(states, np.ndarray) and points.is_plain:
        return _in_memory(states, lengths, place, False, starts)
    starts = starts_of(lengths) if starts is None else starts
    path, runs = with_axis(states, 0), map(slice, starts.tolist(), (starts + lengths).tolist())
    return tuple(
        Ensemble((points.view(subarray(path, slice(None), run)),), (place,), first)
        for first, run in enumerate(runs)
    )


def capture_list(trajectories: Sequence[Samples], place: str, points: Points) -> Sequence[Ensemble]:
    """The ensembles of a list of trajectories. Few rows are checked and copied now."""
    if stays_put(trajectories):
        return tuple(
            Ensemble((points.view(with_axis(x, 0)),), (place,), first)
            for first, x in enumerate(trajectories)
        )
    # Each type is kept apart, since it tells the precision.
    found: list[Sequence[Ensemble]] = []
    firsts = [0]
    for _, group in itertools.groupby(trajectories, key=lambda x: x.dtype):
        alike = [x[:] for x in group]
        states = points.view(np.concatenate(alike)[None])[:][0]
        found.append(_in_memory(states, np.fromiter(map(len, alike), int), place, check=False))
        firsts.append(firsts[-1] + len(alike))
    if len(found) == 1:
        return _checked(found[0], states)
    parts = zip(firsts, found, strict=False)
    return _checked(tuple(attrs.evolve(e, first=n + e.first) for n, part in parts for e in part))


def _in_memory(
    states: Array, lengths: Array, place: str, check: bool, starts: Array | None = None
) -> Sequence[Ensemble]:
    starts = starts_of(lengths) if starts is None else starts
    ragged = Ragged(read_only(states), starts, lengths, starts, place)
    ensembles = ragged if len(ragged) > _FEW_ENSEMBLES else tuple(ragged)
    return _checked(ensembles, states) if check else ensembles


def _checked(ensembles: Sequence[Ensemble], states: Array | None = None) -> Sequence[Ensemble]:
    """Reading refuses the first value that is not finite, by its place."""
    if states is None or not np.isfinite(states).all():
        for ensemble in ensembles:
            ensemble.read()
    return ensembles
