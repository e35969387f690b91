"""Features of states and of their images, as the columns of X and Y: what DMD is fitted to."""

import abc
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.folds import Fold, Partition, folds_of, reduce_folds, reduce_over, select
from koopalg.data.state_matrix import StateMatrix
from koopalg.data.windows import Windows
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.factor.streaming import (
    StreamingFactor,
    merged_factor,
    working_bytes,
)
from koopalg.linalg.products import column_norms
from koopalg.linalg.regression.held_out import without_each

# Below this, the small coordinates of a state are subnormal, and have lost their digits.
_SMALLEST_NORM = 1e-290


@attrs.frozen(slots=False, eq=False)
class FeaturePairs(Value, abc.ABC):
    """A row [x y] for each pair, times the root of its weight and, if `scale` is set, over ‖x‖.

    Rows may come multiplied by any matrix with orthonormal columns, which leaves YX⁺ as it is.
    Only the pairs `within` some folds are used, if any are given.
    """

    states: StateMatrix
    scale: bool
    within: tuple[Fold, ...] = attrs.field(default=(), kw_only=True)

    @property
    @abc.abstractmethod
    def rows(self) -> Array:
        """The rows of all the pairs."""

    @property
    @abc.abstractmethod
    def spread(self) -> float:
        """The ratio of the largest ‖x‖ to the least."""

    @abc.abstractmethod
    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """The rows of the pairs in each fold."""

    @property
    def factors(self) -> Array:
        """What each pair is multiplied by, if the pairs are few enough to list."""
        return np.empty(0)

    @lazy
    def windows(self) -> Windows:
        """The pairs that are fitted."""
        pairs = self.states.pairs
        return select(pairs, *self.within).normalized() if self.within else pairs

    @property
    def stand_ins(self) -> Array | None:
        """A row for each state, by which to tell copies if the states themselves may be gone."""
        return None

    def without_each(self, partition: Partition) -> Iterator[Self]:
        """For each fold, the pairs of the other folds."""
        for j in range(partition.count):
            yield attrs.evolve(self, within=(*self.within, Fold(partition, j, inside=False)))


class FramedPairs(FeaturePairs):
    """Few states, whose features are all held at once."""

    @property
    def frame(self) -> Array:
        """A row of features for each state."""
        return self.states.frame

    @lazy
    def factors(self) -> Array:
        """What each pair is multiplied by."""
        weights = self.states.pairs.weights() / self.states.pairs.largest_weight
        for fold in self.within:
            weights = weights * self._members(fold)
        return _factors(self._norms if self.scale else 1.0, weights)

    @lazy
    def rows(self) -> Array:
        """One row [x y] for each pair."""
        before = self.states.before
        with np.errstate(over="ignore"):
            rows = np.hstack([self.frame[before], self.frame[before + 1]])
            return np.asarray(rows * self.factors[:, None])

    @property
    def spread(self) -> float:
        """The ratio of the largest ‖x‖ to the least."""
        return _ratio(self._norms.max(), self._norms.min())

    @property
    def stand_ins(self) -> Array | None:
        """The frame, which is saved where the snapshots are not."""
        return self.frame

    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """The rows that belong to each fold."""
        return [self.rows[self._members(fold)] for fold in folds]

    def _members(self, fold: Fold) -> Array:
        return np.asarray((fold.partition.of_all(self.states.pairs) == fold.index) == fold.inside)

    @lazy
    def _norms(self) -> Array:
        return column_norms(self.frame[self.states.before].T)


@attrs.frozen(slots=False, eq=False)
class StreamedPairs(FeaturePairs):
    """Many states, which are their own features and are factored as they are read."""

    known: Array | None = None

    @property
    def rows(self) -> Array:
        """The triangular factor of all the rows, from one pass."""
        return self._whole[0] if self.known is None else self.known

    @property
    def spread(self) -> float:
        """The ratio of the largest ‖x‖ to the least, which the same pass finds."""
        return _ratio(*self._whole[1:])

    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """The triangular factor of each fold's rows."""
        pairs = self.windows
        factor = functools.partial(_factored, pairs.largest_weight, self.scale)
        return [r for r, _, _ in reduce_folds(pairs, folds, factor, _merged, 4 * pairs.state_size)]

    def without_each(self, partition: Partition) -> Iterator[Self]:
        """For each fold, the pairs of the others. One pass factors the folds, and those merge."""
        triangles = without_each(self.rows_of(folds_of(partition)))
        for rest, triangle in zip(super().without_each(partition), triangles, strict=True):
            yield attrs.evolve(rest, known=triangle)

    @lazy
    def _whole(self) -> tuple[Array, float, float]:
        pairs, size = self.states.pairs, self.states.pairs.state_size
        require_memory(working_bytes(pairs.count, 2 * size), "This DMD", "Use fewer coordinates.")
        factor = functools.partial(_factored, pairs.largest_weight, self.scale)
        return reduce_over(pairs, factor, _merged, 4 * size)


def feature_pairs(states: StateMatrix, scale: bool) -> FeaturePairs:
    """The states as their own features, in the smallest frame that holds them."""
    return (FramedPairs if states.is_wide else StreamedPairs)(states, scale)


def _ratio(largest: float, least: float) -> float:
    return float(largest) / float(least) if least > _SMALLEST_NORM else math.inf


def _factors(norms: Array | float, weights: Array) -> Array:
    """A state too small to have its digits counts as zero."""
    return np.asarray(np.sqrt(weights) / np.where(norms > _SMALLEST_NORM, norms, np.inf))


def _factored(heaviest: float, scale: bool, pairs: Windows) -> tuple[Array, float, float]:
    size, largest, least = pairs.state_size, 0.0, math.inf
    stream = StreamingFactor(2 * size, pairs.weighted_count)
    with progress(pairs.weighted_count, "snapshots") as advance, np.errstate(all="ignore"):
        for block in pairs.blocks(piece_rows(2 * size)):
            rows = np.concatenate([block.paths[:, :-1], block.paths[:, 1:]], axis=2)
            rows, weights = rows.reshape(-1, 2 * size), np.repeat(block.weights, block.width)
            norms = column_norms(rows[:, :size].T) if scale else np.ones(1)
            largest, least = max(largest, norms.max()), min(least, norms.min())
            stream.add(rows * _factors(norms, weights / heaviest)[:, None])
            advance(len(rows))
        return stream.triangle(), largest, least


def _merged(parts: list[tuple[Array, float, float]]) -> tuple[Array, float, float]:
    triangles, largest, least = zip(*parts, strict=True)
    return merged_factor(list(triangles)), max(largest), min(least)
