"""Features of states and of their images, as the columns of X and Y: what DMD is fitted to."""

import abc
import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.folds import Fold, reduce_folds, reduce_over
from koopalg.data.state_matrix import StateMatrix
from koopalg.data.windows import Windows
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.factor.streaming import (
    StreamingFactor,
    merged_factor,
    triangular_factor,
    working_bytes,
)
from koopalg.linalg.products import column_norms
from koopalg.linalg.regression.held_out import without_each
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz
from koopalg.sources.holding_out import blocks_of, fingerprints, held_out, memory_of

_SMALLEST_NORM = 1e-290


@attrs.frozen(slots=False, eq=False)
class FeaturePairs(Value, abc.ABC):
    """A row [x y] for each pair, times the root of its weight and, if `scale` is set, over ‖x‖.

    Rows may come multiplied by any matrix with orthonormal columns, which leaves YX⁺ as it is.
    """

    states: StateMatrix
    scale: bool

    @property
    @abc.abstractmethod
    def rows(self) -> Array:
        """Those of all the pairs."""

    @property
    @abc.abstractmethod
    def spread(self) -> float:
        """The ratio of the largest ‖x‖ to the least."""

    @abc.abstractmethod
    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """Those of each fold."""

    @property
    def factors(self) -> Array:
        """What each pair is multiplied by, if the pairs are few enough to list."""
        return np.empty(0)

    @property
    def marks(self) -> Array | None:
        """The fingerprints of the trajectories, if these are not to be read from the data."""
        return None

    def held_out(self, ritz: RayleighRitz) -> Compression:
        """C and what stands for E, for the leading features, each scaled to norm 1 on the data."""
        x, y = np.hsplit(self.rows, 2)
        sizes = column_norms(x @ ritz.basis.conj())
        to_unit = ritz.basis.conj() / sizes

        def unit_rows(folds: Sequence[Fold]) -> list[tuple[Array, Array]]:
            halves = (np.hsplit(rows, 2) for rows in self.rows_of(folds))
            return [(before @ to_unit, after @ to_unit) for before, after in halves]

        X, Y = x @ to_unit, y @ to_unit
        inside = X.conj().T @ Y
        whole = Compression(inside, triangular_factor(Y - X @ inside))
        metric = np.diag(sizes[0] / sizes)
        errors = held_out(self.states.pairs, memory_of(x, y), whole, metric, unit_rows, self.marks)
        return Compression(inside, errors)

    def replicates(self, folds: int) -> Iterator[Array]:
        """The rows of all the data but one block, for each block."""
        if self.states.pairs.is_rule:
            return iter([self.rows] * 2)
        partition = blocks_of(self.states.pairs, folds)
        return self._without_each([Fold(partition, j) for j in range(partition.count)])

    def _without_each(self, folds: Sequence[Fold]) -> Iterator[Array]:
        return without_each(self.rows_of(folds))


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
        return _factors(self._norms if self.scale else 1.0, weights)

    @property
    def rows(self) -> Array:
        """One for each pair."""
        before = self.states.before
        with np.errstate(over="ignore"):
            rows = np.hstack([self.frame[before], self.frame[before + 1]])
            return np.asarray(rows * self.factors[:, None])

    @property
    def spread(self) -> float:
        """From the frame."""
        return _ratio(self._norms.max(), self._norms.min())

    @property
    def marks(self) -> Array | None:
        """From the frame, which is saved where the snapshots are not."""
        ensembles, frame = self.states.pairs.ensembles, self.frame
        lengths = np.concatenate([np.full(e.members, e.length) for e in ensembles])
        firsts = (np.cumsum(lengths) - lengths)[:, None]
        return fingerprints(frame[(firsts + np.arange(2)).clip(max=len(frame) - 1)])

    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """By selection."""
        rows, labels = self.rows, folds[0].partition.of_all(self.states.pairs)
        return [rows[(labels == fold.index) == fold.inside] for fold in folds]

    def _without_each(self, folds: Sequence[Fold]) -> Iterator[Array]:
        return (self.rows_of([attrs.evolve(fold, inside=False)])[0] for fold in folds)

    @lazy
    def _norms(self) -> Array:
        return column_norms(self.frame[self.states.before].T)


class StreamedPairs(FeaturePairs):
    """Many states, which are their own features and are factored as they are read."""

    @property
    def rows(self) -> Array:
        """A triangle, from one pass."""
        return self._whole[0]

    @property
    def spread(self) -> float:
        """From the same pass."""
        return _ratio(*self._whole[1:])

    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """A triangle for each."""
        pairs = self.states.pairs
        factor = functools.partial(_factored, pairs.largest_weight, self.scale)
        return [r for r, _, _ in reduce_folds(pairs, folds, factor, _merged, 4 * pairs.state_size)]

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
