"""The single steps in some data, and how much weight they carry from one label to another."""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import scipy.sparse

from koopalg._support.values import Array, Value, lazy
from koopalg.data.ensemble import Ensemble
from koopalg.data.folds import Consecutive, Partition, Scattered, Selected, reduce_over
from koopalg.data.windows import Windows
from koopalg.dictionaries import Coordinates
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.policy import BLOCKS, blocks_of
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.sources.operator_sampling import OperatorSampling
from koopalg.sources.random_sampling import RandomSampling
from koopalg.sources.source import Source

Labeller: TypeAlias = Callable[[Array, Array], Callable[[int, bool], Array]]
"""Given stretches of trajectories and the blocks of their windows, it gives a function. That takes
a position in the windows and whether a step ends there, and gives a label for each window."""

# So many windows show whether the data is sorted, or has few distinct states. Trajectories of
# as many steps are neither laid out on a grid nor equal by chance.
_PROBES = 256
# States whose order follows a coordinate this closely were laid out on a grid.
_SORTED = 0.9
# Steps are added up so many at a time, and in a dense table if that has no more entries.
_BATCH = 2**20
# The labels of so many windows stay in the cache.
_STRETCH = 2**15


@attrs.frozen(slots=False, eq=False)
class Steps(Value):
    """Windows, each of which holds some `moves` from one of its positions to another.

    With an `image`, a window is one state, and that function gives its successor.
    """

    windows: Windows
    moves: tuple[tuple[int, int], ...] = ((0, 1),)
    image: Callable[[Array], Array] | None = None
    given_blocks: Partition | None = None

    @classmethod
    def of(cls, source: Source) -> "Steps | None":
        """The steps behind a source, if it has states and their successors."""
        if not source.has_data or source.image_kind not in ("snapshots", "composition"):
            return None
        if isinstance(source, OperatorSampling):
            return cls(source.windows, image=source.imaging.of(Coordinates()))
        if not isinstance(source, RandomSampling):
            return cls(source.data(""))
        draws = source.draws
        moves = [(0, j) for j in range(1, draws.windows.length)]
        moves = [(0, 1), (1, 0), (1, 2), (2, 1)] if draws.reversible else moves
        return cls(draws.windows, tuple(moves), None, draws.partition(BLOCKS))

    @lazy
    def blocks(self) -> Partition | None:
        """The blocks of the jackknife, or None for a rule or a list of paths with probabilities.

        Equal paths among a few distinct states are no copies, but the draws that are to be counted.
        States on a grid are dealt out, since a run of them is a region that no other block sees.
        """
        windows = self.windows
        if windows.is_rule:
            return None
        if windows.length > 1 and windows.count >= _PROBES * windows.trajectory_count:
            return self.given_blocks or blocks_of(windows, BLOCKS)
        probes = windows.spread(_PROBES)
        discrete = len(np.unique(probes[:, 0], axis=0)) < len(np.unique(probes, axis=0))
        loose = windows.count == windows.trajectory_count or windows.length == 1
        if discrete and loose and windows.trajectory_weights is not None:
            return None
        if loose and windows.count > 2 * BLOCKS and _is_sorted(probes[:, 0].real):
            longest = max(ensemble.length for ensemble in windows.ensembles)
            return Scattered(BLOCKS, 1, longest, False, None, False)
        if discrete:
            return Consecutive.of(windows, BLOCKS)
        return self.given_blocks or blocks_of(windows, BLOCKS)

    def replicates(self, geometry: Geometry) -> Iterator[Geometry]:
        """The space of these steps without each block. With no blocks, it is the whole twice."""
        if self.blocks is None:
            return iter([geometry] * 2)
        if (
            isinstance(source := geometry.source, RandomSampling)
            and self.blocks is not self.given_blocks
        ):
            # The triangles that it has at hand are those of other blocks.
            source = attrs.evolve(source, block_count=1)
        return map(geometry.like, source.without_each(self.blocks))

    def flows(self, labeller: Labeller, size: int, labels: Windows | None = None) -> list[Any]:
        """For each block, the sparse matrix of the weight that moves between `size` labels.

        Whole numbers in memory, with the layout of the windows, may stand in for the states.
        """
        count = 1 if self.blocks is None else self.blocks.count
        plan = _Plan(self.moves, self.image, self.blocks)
        tally = functools.partial(_tally, plan, labeller, size, labels is not None)
        add = functools.partial(functools.reduce, operator.add)
        stacked: Any = reduce_over(labels or self.windows, tally, add, 1)
        return [stacked[j * size : (j + 1) * size] for j in range(count)]


def _is_sorted(states: Array) -> bool:
    order = np.arange(len(states)) - (len(states) - 1) / 2
    centred = states - states.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0) * np.linalg.norm(order)
    return bool(np.any(np.abs(order @ centred) > _SORTED * sizes))


class _Plan(NamedTuple):
    """What a task needs of some steps, which must not take all their data along."""

    moves: tuple[tuple[int, int], ...]
    image: Callable[[Array], Array] | None
    blocks: Partition | None


def _tally(steps: _Plan, labeller: Labeller, size: int, labelled: bool, windows: Windows) -> Any:
    shape = (size * (1 if steps.blocks is None else steps.blocks.count), size)
    total: Any = scipy.sparse.csr_array(shape)
    batch, held = [], 0
    for ensemble, members, starts in _stretches(windows):
        times = slice(starts.start, starts.stop + windows.length - 1)
        paths = ensemble.parts[0][members, times] if labelled else ensemble.read(members, times)
        places, weights = (
            ensemble.in_time(members, starts),
            windows.member_weights(ensemble)[members, None],
        )
        for fold in windows.folds if isinstance(windows, Selected) else ():
            weights = weights * ((fold.partition.labels(*places) == fold.index) == fold.inside)
        folds, extent = _folds(steps.blocks, *places), (len(paths), places[1].size)
        if steps.image is not None:
            paths = paths.reshape(-1, 1, paths.shape[2])
            paths = np.concatenate([paths, steps.image(paths)[:, None]], axis=1)
            weights, folds = (np.broadcast_to(a, extent).reshape(-1, 1) for a in (weights, folds))
            extent = (len(paths), 1)
        label = labeller(paths, np.broadcast_to(folds, extent))
        for start, end in steps.moves:
            keys = label(start, False) + size * folds
            keys *= size
            keys += label(end, True)
            batch.append((keys, weights / len(steps.moves)))
            held += keys.size
        if held >= _BATCH:
            total, batch, held = total + _summed(batch, shape), [], 0
    return total + _summed(batch, shape) if batch else total


def _summed(batch: list[tuple[Array, Array]], shape: tuple[int, int]) -> Any:
    """The sparse matrix of some places in a flat table, each with weights that broadcast to it."""
    places, first = np.concatenate([keys.ravel() for keys, _ in batch]), batch[0][1].flat[0]
    alike = all((weights == first).all() for _, weights in batch)
    spread = (np.broadcast_to(weights, keys.shape).ravel() for keys, weights in batch)
    if shape[0] * shape[1] > _BATCH:
        sums = np.concatenate(list(spread))
    else:
        table = (
            first * np.bincount(places)
            if alike
            else np.bincount(places, np.concatenate(list(spread)))
        )
        sums = table[places := np.flatnonzero(table != 0)]
    return scipy.sparse.csr_array((sums, np.divmod(places, shape[1])), shape)


def _folds(blocks: Partition | None, members: Array, times: Array) -> Array:
    """The blocks of some windows, as one column if no trajectory changes its block among them."""
    if blocks is None:
        return 0 * members
    if isinstance(blocks, Consecutive):
        first, last = blocks.labels(members, times[:, [0, -1]]).T
        if np.array_equal(first, last):
            return np.asarray(first[:, None])
    return blocks.labels(members, times)


def _stretches(windows: Windows) -> Iterator[tuple[Ensemble, slice, slice]]:
    """Some members of an ensemble, and the starts of some of their windows."""
    room = min(piece_rows(windows.state_size), _STRETCH)
    for ensemble in windows.long_enough:
        for members in slices(ensemble.members, max(1, room // ensemble.length)):
            for starts in slices(ensemble.length - windows.length + 1, room):
                yield ensemble, members, starts
