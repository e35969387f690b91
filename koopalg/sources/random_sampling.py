"""A dictionary on states that each have several random successors."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import as_double, roundoff
from koopalg._support.feedback import progress, without_progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, lazy
from koopalg.data.draws import Draws
from koopalg.data.folds import Partition, folds_of, reduce_folds
from koopalg.data.windows import Windows
from koopalg.dictionaries import Delays, Dictionary
from koopalg.dictionaries.dictionary import Bound, evaluate
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.streaming import StreamingFactor, merged_factor, triangular_factor
from koopalg.linalg.regression.held_out import without_each
from koopalg.sources.delay_matrix import DelayMatrix
from koopalg.sources.projection import Joint
from koopalg.sources.sampling import Sampling, rows_beside
from koopalg.sources.source import Target

# Each step of a window is taken both ways, so its middle state counts twice.
_TIME_SHARES = (0.25, 0.5, 0.25)


@attrs.frozen(slots=False, eq=False, kw_only=True)
class RandomSampling(Sampling):
    """Its factor is that of all the pairs of a state and a successor, and `spread` is the noise.

    One pass gives a triangle of 3N columns for each block of the data, so the blocks serve the
    fit and its standard errors alike. A replicate is given its triangles: their merge comes first.
    """

    draws: Draws
    block_count: int
    given: tuple[Array, ...] = ()

    @classmethod
    def of(cls, dictionary: Dictionary, draws: Draws, block_count: int) -> "RandomSampling":
        """Check that the dictionary suits the draws, without evaluating it."""
        _require_no_delays(dictionary)
        size = Bound(dictionary, np.empty((0, draws.pairs.state_size))).size
        entries = 3 * size * min(3 * size * (block_count + 8), 8 * draws.windows.count)
        require_memory(8 * entries, f"{dictionary!r}", "Use a smaller dictionary.")
        return cls(dictionary, draws.pairs, True, draws=draws, block_count=block_count)

    @property
    def snapshots(self) -> int:
        """The number of states that have draws."""
        return self.draws.windows.weighted_count

    @property
    def is_summed(self) -> bool:
        """A reversible source weighs all three states of a window."""
        return not self.draws.reversible

    @lazy
    def triangles(self) -> tuple[Array, ...]:
        """The triangle of each block."""
        return self.given[1:] or self._triangles(self.draws.partition(self.block_count))

    @lazy
    def spread(self) -> Array:
        """S, such that ‖Sc‖² is the mean conditional variance of Σ c_j ψ_j."""
        return triangular_factor(self.unfolded(self._whole)[2])

    def unfolded(self, triangle: Array) -> tuple[Array, Array, Array]:
        """Rows for the states, for their successors, and for the spread of those."""
        if not self.draws.reversible:
            x, y, spread = np.hsplit(triangle, 3)
            return x, y, spread
        # Both steps of a window are taken both ways, so that A is Hermitian and L is G.
        a, b, c = (triangle[:, time::3] for time in range(3))
        return np.vstack([a, b, b, c]) / 2, np.vstack([b, a, c, b]) / 2, (a - c) / math.sqrt(2)

    def currents(self, coefficients: Array) -> Array:
        """For each block of a trajectory, the part of A that changes sign when time is reversed."""
        found = []
        for triangle in self.triangles:
            a, b, c = (triangle[:, time::3] @ coefficients for time in range(3))
            forward = (a.conj().T @ b + b.conj().T @ c) / 2
            found.append((forward - forward.conj().T) / 2)
        return np.stack(found)

    def without_each(self, partition: Partition) -> Iterator["RandomSampling"]:
        """For each block, the source of the others: by one pass, unless it has those triangles."""
        at_hand = not self.given and partition.count == len(self.triangles)
        parts = self.triangles if at_hand else self._triangles(partition)
        for fold, whole in zip(folds_of(partition), without_each(parts), strict=True):
            rest, j = self.draws.without(fold), fold.index
            scale = math.sqrt(rest.windows.largest_weight / self.draws.windows.largest_weight)
            given = tuple(scale * t for t in (whole, *parts[:j], *parts[j + 1 :]))
            yield attrs.evolve(self, windows=rest.pairs, draws=rest, given=given)

    @lazy
    def _whole(self) -> Array:
        return self.given[0] if self.given else merged_factor(list(self.triangles))

    @lazy
    def _factor(self) -> PairFactor:
        with np.errstate(all="ignore"):
            triangle = triangular_factor(np.hstack(self.unfolded(self._whole)[:2]))
        tried = evaluate(self.dictionary, self.windows.sample()[None])
        return self.matrix.paired(
            triangle, self.snapshots, max(self.windows.precision, roundoff(tried))
        )

    def _triangles(self, partition: Partition) -> tuple[Array, ...]:
        windows, folds = self.draws.windows, folds_of(partition)
        try:
            if self.draws.reversible:
                return tuple(DelayMatrix(Delays(3, of=self.dictionary), windows).triangles(folds))
            with progress(windows.weighted_count, "states") as advance, without_progress():
                reduce = functools.partial(_reduced, self.dictionary, advance)
                return tuple(reduce_folds(windows, folds, reduce, merged_factor, 1))
        except KoopalgValueError:
            # A fold does not know its rows' numbers, so the fault is found again in order.
            bound = self.bound("Fitting")
            for block in windows.blocks(piece_rows(bound.size)):
                bound.checked(block.paths, block.place)
            raise

    def _beside(self, target: Target) -> Joint:
        if not isinstance(target, np.ndarray):
            _require_no_delays(target)
        if isinstance(target, np.ndarray) or not self.draws.reversible:
            return super()._beside(target)
        rows = functools.partial(_at_three_times, self.dictionary, target)
        return Joint(self.draws.windows, target, rows, self.size)


def _require_no_delays(dictionary: Dictionary) -> None:
    if dictionary.span > 1:
        raise KoopalgValueError(
            f"{dictionary!r} has delays, but a stochastic operator takes functions of one state: "
            "a delayed value is random, and a window of states is not reversible. Use "
            "from_successors on windows that you have stacked into states."
        )


def _reduced(dictionary: Dictionary, advance: Any, windows: Windows) -> Array:
    """The successors enter by their mean and their deviations from it, so k of them cost O(k)."""
    bound, count, k = (
        Bound(dictionary, windows.sample()),
        windows.weighted_count,
        windows.length - 1,
    )
    means, spread = StreamingFactor(2 * bound.size, count), StreamingFactor(bound.size, k * count)
    with np.errstate(all="ignore"):
        for block in windows.blocks(piece_rows(max(2 * bound.size, windows.state_size))):
            values = as_double(bound.checked(block.paths, block.place))
            values = values * np.sqrt(block.weights)[:, None, None]
            mean = values[:, 1:].mean(axis=1)
            means.add(np.hstack([values[:, 0], mean]))
            spread.add((values[:, 1:] - mean[:, None]).reshape(-1, bound.size))
            advance(len(values))
        R, S = means.triangle(), spread.triangle()
        noise = np.hstack([0 * S, S / math.sqrt(k), S / math.sqrt(k - 1)])
        return np.vstack([np.pad(R, [(0, 0), (0, bound.size)]), noise])


def _at_three_times(
    dictionary: Dictionary, target: Dictionary, windows: Windows, _formed: bool
) -> Iterator[tuple[Array, Array, Array]]:
    for psi, g, roots in rows_beside(Delays(3, of=dictionary), Delays(3, of=target), windows):
        for time, share in enumerate(np.sqrt(_TIME_SHARES)):
            yield share * psi[:, time::3], share * g[:, time::3], share * roots
