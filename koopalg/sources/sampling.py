"""A dictionary on data that is at hand."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.data.folds import Consecutive, Fold, select
from koopalg.data.windows import Windows
from koopalg.dictionaries import Dictionary
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.regression.held_out import without_each
from koopalg.linalg.spectral.compression import Compression
from koopalg.sources import projection
from koopalg.sources.delay_matrix import DelayMatrix
from koopalg.sources.holding_out import blocks_of, held_out, memory_of, spare_snapshots
from koopalg.sources.source import Source, Target


@attrs.frozen(slots=False, eq=False)
class Sampling(Source):
    """A dictionary on windows of states, with its images too if `images` is set.

    The factor takes one pass over the data, unless it is `known` already.
    """

    dictionary: Dictionary
    windows: Windows
    images: bool = False
    known: PairFactor | None = None

    has_data = True

    @lazy
    def matrix(self) -> DelayMatrix:
        """The rows."""
        return DelayMatrix(self.dictionary, self.windows, self.images)

    @property
    def factor(self) -> PairFactor:
        """The triangular factor."""
        return self.known or self._factor

    @property
    def size(self) -> int:
        """N, which takes no pass."""
        return self.matrix.size

    @property
    def snapshots(self) -> int:
        """The number of windows that have weight."""
        return self.windows.weighted_count

    @property
    def trajectories(self) -> int:
        """The number of trajectories or loose pairs."""
        return sum(ensemble.members for ensemble in self.windows.ensembles)

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions on the same windows."""
        assert dictionary is not None
        return Sampling(dictionary, self.windows, bool(factor.y.size), factor)

    def last(self) -> Array:
        """The end of the only trajectory."""
        return self.windows.last(self.dictionary.span)

    def project(self, basis: OrthonormalBasis, target: Target) -> Array:
        """By one to four passes."""
        return projection.project(self._beside(target), basis, self.norms)

    def distance(self, coefficients: Array, target: Target) -> float:
        """By one pass."""
        return projection.distance(self._beside(target), coefficients)

    def multiplication(self, basis: OrthonormalBasis, target: Target) -> Any:
        """By one pass."""
        return projection.multiplication(self._beside(target), basis)

    def held_out(self, basis: OrthonormalBasis, compression: Compression) -> Array:
        """By refitting on folds, which takes half a pass if the data is long."""

        def rows(folds: Sequence[Fold]) -> list[tuple[Array, Array]]:
            pairs = map(self.matrix.halves, self.matrix.triangles(folds))
            return [(basis.restrict(x), basis.restrict(y)) for x, y in pairs]

        x, y, scales = self.factor.x, self.factor.y, self.factor.scales
        metric = scales[:, None] * basis.to_coefficients
        return held_out(self.windows, memory_of(x / scales, y / scales), compression, metric, rows)

    def spare(self, dimension: int) -> float:
        """Copies count once."""
        return spare_snapshots(self.windows, dimension)

    def replicates(self, folds: int) -> Iterator[Source]:
        """One pass gives the factors of the blocks, and those merge."""
        partition = blocks_of(self.windows, folds)
        blocks = self.matrix.triangles([Fold(partition, j) for j in range(partition.count)])
        for rest, triangle in zip(self._rests(partition), without_each(blocks), strict=True):
            scale = math.sqrt(rest.largest_weight / self.windows.largest_weight)
            known = PairFactor(*self.matrix.halves(scale * triangle), self.noise)
            yield Sampling(self.dictionary, rest, self.images, known)

    def _rests(self, partition: Consecutive) -> Iterator[Windows]:
        for j in range(partition.count):
            yield select(self.windows, Fold(partition, j, inside=False)).normalized()

    @lazy
    def _factor(self) -> PairFactor:
        return self.matrix.factor()

    def _beside(self, target: Target) -> projection.Joint:
        blocks = functools.partial(rows_beside, self.dictionary, target)
        return projection.Joint(self.windows, target, blocks, self.size)


def rows_beside(
    dictionary: Dictionary, target: Target, windows: Windows, formed: bool = True
) -> Iterator[tuple[Any, Array, Array]]:
    """Weighted values of a dictionary and of a target, and the roots of the weights.

    Unless they must be `formed`, the dictionary's rows come as a `DelayBlock` if it has delays.
    """
    root, start, own = math.sqrt(windows.largest_weight), 0, DelayMatrix(dictionary, windows)
    both = own if isinstance(target, np.ndarray) else DelayMatrix(dictionary + target, windows)
    formed = formed or not own.has_delays
    for stretch in both.series():
        for rows in stretch.pieces(both.size if formed else both.size - own.size + 1):
            psi, g = rows.block.scaled(root).split(len(own.chains))
            roots = root * rows.roots
            if isinstance(target, np.ndarray):
                values, start = roots[:, None] * target[start:][: len(roots)], start + len(roots)
            else:
                values = g.matrix()
            yield psi.matrix() if formed else psi, values, roots
