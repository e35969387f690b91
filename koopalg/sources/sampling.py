"""A dictionary on data that is at hand."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.data.folds import Fold, Partition, folds_of, select
from koopalg.data.windows import Windows
from koopalg.dictionaries import Dictionary
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.regression.held_out import without_each
from koopalg.sources import projection
from koopalg.sources.delay_matrix import DelayMatrix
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
        """The weighted values of the dictionary, which are made a block of rows at a time."""
        return DelayMatrix(self.dictionary, self.windows, self.images)

    @property
    def factor(self) -> PairFactor:
        """The triangular factor of the weighted values."""
        return self.known or self._factor

    @property
    def size(self) -> int:
        """The number N of functions, which takes no pass over the data."""
        return self.matrix.size

    @property
    def snapshots(self) -> int:
        """The number of windows that have weight."""
        return self.windows.weighted_count

    @property
    def trajectories(self) -> int:
        """The number of trajectories or loose pairs."""
        return sum(ensemble.members for ensemble in self.windows.groups)

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions on the same windows."""
        assert dictionary is not None
        return Sampling(dictionary, self.windows, bool(factor.y.size), factor)

    def last(self) -> Array:
        """The end of the only trajectory."""
        return self.windows.last(self.dictionary.span)

    def project(self, basis: OrthonormalBasis, target: Target) -> Array:
        """The coordinates of the target's projections, from one to four passes."""
        return projection.project(self._beside(target), basis, self.norms)

    def distance(self, coefficients: Array, target: Target) -> float:
        """‖g − Σ c_j ψ_j‖ for one function g, from one pass."""
        return projection.distance(self._beside(target), coefficients)

    def multiplication(self, basis: OrthonormalBasis, target: Target) -> Any:
        """The matrix of g ↦ P(fg) for one function f, from one pass."""
        return projection.multiplication(self._beside(target), basis)

    def factors_of(self, folds: Sequence[Fold]) -> list[PairFactor]:
        """The factor of the snapshots in each fold, from one pass over those."""
        return [
            PairFactor(*self.matrix.halves(R), self.noise) for R in self.matrix.triangles(folds)
        ]

    def without_each(self, partition: Partition) -> Iterator[Source]:
        """For each fold, the source of the others. One pass factors the folds, and those merge."""
        triangles = without_each(self.matrix.triangles(folds_of(partition)))
        for rest, triangle in zip(self._rests(partition), triangles, strict=True):
            scale = math.sqrt(rest.largest_weight / self.windows.largest_weight)
            known = PairFactor(*self.matrix.halves(scale * triangle), self.noise)
            yield attrs.evolve(self, windows=rest, known=known)

    def _rests(self, partition: Partition) -> Iterator[Windows]:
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
    target = windows.in_block_order(target) if isinstance(target, np.ndarray) else target
    for stretch in both.series():
        for rows in stretch.pieces(both.size if formed else both.size - own.size + 1):
            psi, g = rows.block.scaled(root).split(len(own.chains))
            roots = root * rows.roots
            if isinstance(target, np.ndarray):
                values, start = roots[:, None] * target[start:][: len(roots)], start + len(roots)
            else:
                values = g.matrix()
            yield psi.matrix() if formed else psi, values, roots
