"""Passes over Dask arrays, as one task for each piece and a tree of merges.

Without a Dask array, each function here makes one plain call, and Dask is not imported.
"""

import bisect
import functools
import importlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from koopalg._support.feedback import without_progress
from koopalg._support.stored import Samples, StoredArray, is_dask, unmasked
from koopalg._support.values import Array
from koopalg.data.ensemble import Ensemble
from koopalg.data.points import KeptPoints
from koopalg.data.ragged import Ragged
from koopalg.data.windows import Windows
from koopalg.linalg.blocks import boxes, slices, task_rows

_T = TypeVar("_T")
_FAN_IN = 4
"""A merge holds this many factors at once. More would flatten the tree, and take more memory."""


def on_dask(ensembles: Sequence[Ensemble]) -> bool:
    """Whether any of the states are in a Dask array."""
    if isinstance(ensembles, Ragged):
        return False
    return any(is_dask(part) for ensemble in ensembles for part in ensemble.parts)


def reduce_windows(
    windows: Windows,
    function: Callable[[Windows], _T],
    merge: Callable[[list[_T]], _T],
    fewest: int,
) -> _T:
    """A function of all the windows, from its values on pieces of at least `fewest` of them."""
    if not on_dask(windows.ensembles):
        return function(windows)
    graph, tasks = _Graph(), []
    for ensemble in windows.long_enough:
        for members, starts in _window_pieces(ensemble, windows.length, fewest):
            times = slice(starts.start, starts.stop + windows.length - 1)
            weights = windows.member_weights(ensemble)[members] * (starts.stop - starts.start)
            run = functools.partial(_on_windows, function, weights, windows.length)
            tasks.append(graph.task(run, graph.piece(ensemble, members, times, ())))
    return cast("_T", graph.compute(graph.tree(tasks, merge))[0])


def reduce_coordinates(
    ensembles: Sequence[Ensemble],
    function: Callable[[Sequence[Ensemble]], _T],
    merge: Callable[[list[_T]], _T],
    fewest: int,
) -> _T:
    """A function of all the states, from its values on groups of their coordinates, in order."""
    if not on_dask(ensembles):
        return function(ensembles)
    graph, count = _Graph(), sum(e.members * e.length for e in ensembles)
    run, shape = functools.partial(_on_ensembles, function), ensembles[0].state_shape
    tasks = [
        graph.task(
            run, *(graph.piece(e, slice(0, e.members), slice(0, e.length), box) for e in ensembles)
        )
        for _, box in boxes(shape, max(fewest, task_rows(count)))
    ]
    return cast("_T", graph.compute(graph.tree(tasks, merge))[0])


def sum_over_boxes(
    trajectory: Ensemble, function: Callable[[Ensemble], Array], result: Array
) -> Array:
    """Fill a (k, d) result with the sum over time of a function of boxes of one trajectory."""
    if not on_dask([trajectory]):
        return function(trajectory)
    graph, places, totals = _Graph(), [], []
    run, stretch = functools.partial(_quietly, function), max(_chunk(trajectory, 1), 16)
    for place, box in boxes(trajectory.state_shape, task_rows(max(stretch, 2 * len(result)))):
        pieces = (
            graph.piece(trajectory, slice(0, 1), t, box) for t in slices(trajectory.length, stretch)
        )
        totals.append(graph.tree([graph.task(run, piece) for piece in pieces], total))
        places.append(place)
    for place, values in zip(places, graph.compute(*totals), strict=True):
        result[:, place] = values
    return result


def total(terms: list[Array]) -> Array:
    """The merge for a sum."""
    return np.asarray(sum(terms))


def _window_pieces(ensemble: Ensemble, length: int, fewest: int) -> Iterator[tuple[slice, slice]]:
    """Whole numbers of chunks, with many more windows than the states that neighbours share."""
    width, wanted = ensemble.length - length + 1, max(fewest, 4 * length)
    stretch = min(width, _rounded_up(_chunk(ensemble, 1), wanted))
    group = _rounded_up(_chunk(ensemble, 0), math.ceil(wanted / stretch))
    return itertools.product(slices(ensemble.members, group), slices(width, stretch))


def _rounded_up(unit: int, least: int) -> int:
    return unit * math.ceil(least / unit)


def _chunk(ensemble: Ensemble, axis: int) -> int:
    """The longest chunk along the axis of members or of time."""
    part = next((p for p in ensemble.parts if is_dask(p)), None)
    while isinstance(part, KeptPoints):
        part = part.source
    if not isinstance(part, StoredArray):
        return int(ensemble.parts[0].shape[axis])
    return 1 if part.added[axis] else int(max(part.source.chunks[axis - sum(part.added[:axis])]))


class _Graph:
    """Tasks that share the chunks of their arrays, so that each chunk is made once."""

    def __init__(self) -> None:
        self._dask: Any = importlib.import_module("dask")
        self._chunks: dict[int, tuple[Any, list[list[int]]]] = {}

    def task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._dask.delayed(function, pure=False)(*arguments)

    def tree(self, tasks: list[Any], merge: Callable[[list[Any]], Any]) -> Any:
        while len(tasks) > 1:
            tasks = [self.task(merge, tasks[group]) for group in slices(len(tasks), _FAN_IN)]
        return tasks[0]

    def compute(self, *tasks: Any) -> Any:
        return self._dask.compute(*tasks)

    def piece(
        self, ensemble: Ensemble, members: slice, times: slice, box: tuple[slice, ...]
    ) -> Any:
        """A task that gives a part of an ensemble, in memory."""
        own_times = times if len(ensemble.parts) == 1 else slice(None)
        parts = ensemble.parts if len(ensemble.parts) == 1 else ensemble.parts[times]
        template = attrs.evolve(
            ensemble, parts=(), first=ensemble.first + members.start, start=times.start
        )
        arrays = [self._box(part, (members, own_times, *box)) for part in parts]
        return self.task(functools.partial(_filled, template), *arrays)

    def _box(self, array: Samples, box: tuple[slice, ...]) -> Any:
        if not (isinstance(array, StoredArray) and array.is_dask):
            return array[box]
        if isinstance(array, KeptPoints):
            covers, pick = array.plan(box)
            return self.task(pick, *(self._box(array.source, cover) for cover in covers))
        source = array.source
        if id(source) not in self._chunks:
            cuts = [[0, *itertools.accumulate(sizes)] for sizes in source.chunks]
            self._chunks[id(source)] = source.to_delayed(), cuts
        (chunks, cuts), (sides, shape) = self._chunks[id(source)], array.source_box(box)
        overlaps = [list(_overlaps(edges, side)) for edges, side in zip(cuts, sides, strict=True)]
        cells = [tuple(zip(*cell, strict=True)) for cell in itertools.product(*overlaps)]
        assemble = functools.partial(_assembled, tuple(map(len, overlaps)), shape)
        return self.task(assemble, *(chunks[index][local] for index, local in cells))


def _overlaps(edges: list[int], side: slice) -> Iterator[tuple[int, slice]]:
    """Each chunk that a run meets, and the part of the chunk."""
    for j in range(
        bisect.bisect_right(edges, side.start) - 1, bisect.bisect_left(edges, side.stop)
    ):
        yield j, slice(max(side.start - edges[j], 0), side.stop - edges[j])


def _assembled(grid: tuple[int, ...], shape: tuple[int, ...], *blocks: Array) -> Array:
    layer = list(map(unmasked, blocks))
    for axis in reversed(range(len(grid))):
        groups = (layer[group] for group in slices(len(layer), grid[axis]))
        layer = [g[0] if len(g) == 1 else np.concatenate(g, axis) for g in groups]
    return layer[0].reshape(shape)


def _filled(template: Ensemble, *parts: Array) -> Ensemble:
    return attrs.evolve(template, parts=parts)


def _quietly(function: Callable[[Any], _T], argument: Any) -> _T:
    with without_progress():
        return function(argument)


def _on_windows(
    function: Callable[[Windows], _T], weights: Array, length: int, piece: Ensemble
) -> _T:
    return _quietly(function, Windows((piece,), weights, length, first_weighted=piece.first))


def _on_ensembles(function: Callable[[Sequence[Ensemble]], _T], *pieces: Ensemble) -> _T:
    return _quietly(function, pieces)
