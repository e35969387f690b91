"""An orthogonal dictionary on data that is at hand, and the choice between the samplings."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from koopalg._support.memory import require_memory
from koopalg._support.values import Array, lazy
from koopalg.data import Quadrature, SnapshotData
from koopalg.data.folds import Partition
from koopalg.data.quadrature import windows_at
from koopalg.data.snapshots import windows_of
from koopalg.data.windows import Windows
from koopalg.dictionaries import Dictionary, Indicators, Orthogonal
from koopalg.dictionaries.dictionary import Bound
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.sources.orthogonal_rows import OrthogonalRows
from koopalg.sources.projection import Joint
from koopalg.sources.sampling import Sampling
from koopalg.sources.source import Source, Target

# Below this many indicators, dense matrices are cheap, and need no iteration to converge.
_FEWEST_CELLS = 500


@attrs.frozen(slots=False, eq=False)
class OrthogonalSampling(Sampling):
    """A sampling whose Gram matrix is diagonal."""

    @property
    def rows(self) -> OrthogonalRows:
        """The rows of the data, from which 𝒦 is applied with no matrix."""
        return self._rows

    @property
    def factor(self) -> PairFactor:
        """The dense factor, for the operations that need one."""
        return self._rows.factor

    def without_each(self, partition: Partition) -> Iterator[Source]:
        """For each fold, the source of the others, which takes a pass of its own.

        The functions stay orthogonal on a part of the data if their supports are apart.
        """
        for rest in self._rests(partition):
            yield OrthogonalSampling(self.dictionary, rest, self.images)

    @lazy
    def _rows(self) -> OrthogonalRows:
        return OrthogonalRows(self.dictionary, self.windows, self.images)

    def _beside(self, target: Target) -> Joint:
        blocks = functools.partial(_rows_beside, self.dictionary, target)
        return Joint(self.windows, target, blocks, self.size)


def sampling_of(
    dictionary: Dictionary, data: SnapshotData | Quadrature, matrix_free: bool = False
) -> Sampling:
    """Check that a dictionary suits the data and fits in memory, without evaluating it.

    The sampling is `matrix_free`, if that is allowed, for a dictionary that is declared orthogonal
    or is many indicators.
    """
    images = isinstance(data, SnapshotData)
    if not images and dictionary.span > 1:
        raise KoopalgValueError(
            f"{dictionary!r} is evaluated along trajectories, and a Quadrature has none. "
            "Give SnapshotData, for instance from SnapshotData.from_map."
        )
    windows = (
        windows_of(data, dictionary.span + 1)
        if isinstance(data, SnapshotData)
        else windows_at(data)
    )
    sampling = Sampling(dictionary, windows, images)
    least = Bound(dictionary, np.empty((0, windows.state_size)))
    cells = isinstance(dictionary, Indicators) and least.size >= _FEWEST_CELLS
    if matrix_free and (cells or isinstance(dictionary, Orthogonal)):
        require_memory(100 * least.size, f"{dictionary!r}", "Use fewer functions.")
        sampling = OrthogonalSampling(dictionary, windows, images)
    else:
        sampling.matrix.require_room()
    windows.require_some(repr(dictionary))
    return sampling


def _rows_beside(
    dictionary: Dictionary, target: Target, windows: Windows, formed: bool
) -> Iterator[tuple[Any, Array, Array]]:
    return OrthogonalRows(dictionary, windows, False).beside(target)
