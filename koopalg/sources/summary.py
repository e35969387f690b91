"""What is kept of data that has gone by: its factor, its two ends, and some of its windows."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.data.ensemble import Ensemble
from koopalg.data.stamps import Stamps
from koopalg.data.tasks import reduce_windows
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.sources.blocks import Block, joined
from koopalg.sources.orthogonal_rows import OrthogonalRows
from koopalg.sources.sampling import Sampling
from koopalg.sources.source import ImageKind, Source
from koopalg.sources.witnessed import Witnessed

# Witnesses of a wide field stop at 16 MiB, so that a summary stays small.
_WITNESS_BYTES = 2**24
# Sparse rows need witnesses only to recognise their dictionary when they are loaded.
_SPARSE_WITNESSES = 24
_PLACES = ("state {time} of a window that was kept from the data",)


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Summary(Witnessed):
    """The factor of all the data, with witnesses that are spread evenly through it.

    Attributes
    ----------
    ends
        If the data was one trajectory, its first and last states, one fewer than a window holds.
    weighted
        Whether the weights were given, and not 1/M.
    parts
        The factors of the data's blocks, if those were made.
    kind
        Where the images came from.
    period
        If the data was one trajectory with a time index, its first and last times.
    probes
        Some windows, and the images that a formula gave there, by which a merge knows it again.
    """

    known: PairFactor
    ends: Array | None
    weighted: bool
    parts: tuple[Block, ...] = ()
    kind: ImageKind = "snapshots"
    period: Stamps | None = None
    probes: tuple[Array, Array] | None = None

    @property
    def factor(self) -> PairFactor:
        """The factor of all the data."""
        return self.known

    @property
    def image_kind(self) -> ImageKind:
        """Where the images came from."""
        return self.kind

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions, with the same witnesses."""
        assert dictionary is not None
        return attrs.evolve(self, dictionary=dictionary, known=factor, parts=(), probes=None)

    def last(self) -> Array:
        """The states from which to continue the data."""
        if self.ends is None:
            raise KoopalgValueError(
                "The data was not one trajectory, so it has no end. Give a state."
            )
        return np.asarray(self.ends[1])

    @property
    def whole(self) -> Source | None:
        """Short data is all among the witnesses, and can still be refitted."""
        if self.windows.count < self.count or self.weighted or self.kind != "snapshots":
            return None
        return Sampling(self.dictionary, self.windows, True, self.known)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks of a stream or a merge. Data that was only saved has none."""
        return self.parts

    def with_blocks(self, blocks: Sequence[Block]) -> Source:
        """The summary of some of the blocks, which together weigh as much as all did."""
        gain = 1 / sum(block.share for block in blocks)
        parts = tuple(block.rescaled(gain, gain) for block in blocks)
        rest = joined(parts)
        # The witnesses are of all the data, so they must not be taken for the whole of the rest.
        return attrs.evolve(self, known=rest.factor, count=rest.count, parts=parts, weighted=True)

    @classmethod
    def of(cls, source: Source, witnesses: int | None = None) -> "Summary":
        """The summary, with no blocks, of a source that has its data. A summary stays as it is."""
        if isinstance(source, Summary):
            return source
        windows, ends = source.data("Merging"), None
        room = witnesses or witness_count(source.size, windows)
        share = room / windows.count
        kept = reduce_windows(
            windows, lambda w: w.spread(math.ceil(share * w.count)), np.vstack, room
        )
        if (
            windows.trajectory_count == 1
            and source.factor.y.size
            and source.image_kind == "snapshots"
        ):
            start = windows.ensembles[0].read(times=slice(windows.length - 1))[0]
            ends = np.stack([start, source.last()])
        return cls(
            source.bound("Merging").dictionary,
            as_witnesses(thinned(kept, room), windows),
            count=windows.weighted_count,
            members=source.trajectories or 0,
            known=source.factor,
            ends=ends,
            weighted=windows.trajectory_weights is not None,
            kind=source.image_kind,
            period=None if ends is None else windows.period,
        )


@attrs.frozen(slots=False, eq=False, kw_only=True)
class SparseSummary(Witnessed):
    """The sparse rows of an orthogonal dictionary, and a few windows on which to try it."""

    stored: tuple[Any, Any]
    images: bool

    @property
    def rows(self) -> OrthogonalRows:
        """The stored rows, from which 𝒦 is applied with no matrix."""
        return self._rows

    @property
    def factor(self) -> PairFactor:
        """The dense factor, for the operations that need one."""
        return self._rows.factor

    @property
    def size(self) -> int:
        """The number N of functions, which takes no dense factor."""
        return self._rows.size

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions, with the same witnesses."""
        assert dictionary is not None
        counts: dict[str, Any] = {"count": self.count, "members": self.members}
        return Summary(dictionary, self.windows, **counts, known=factor, ends=None, weighted=True)

    @lazy
    def _rows(self) -> OrthogonalRows:
        return OrthogonalRows(self.dictionary, self.windows, self.images, self.stored)


def without_data(source: Source) -> Source:
    """What stands for a source once its data is gone."""
    if not source.has_data:
        return source
    if (rows := source.rows) is None or not rows.bound.is_sparse:
        return Summary.of(source)
    return SparseSummary(
        rows.dictionary,
        as_witnesses(rows.windows.spread(_SPARSE_WITNESSES), rows.windows),
        count=rows.windows.weighted_count,
        members=source.trajectories or 0,
        stored=next(rows.pairs()),
        images=rows.images,
    )


def witness_count(size: int, windows: Windows) -> int:
    """How many windows to keep: enough to fit N functions on some, and test the fit on others."""
    return max(1, min(3 * size + 60, _WITNESS_BYTES // (8 * windows.length * windows.state_size)))


def thinned(kept: Array, room: int) -> Array:
    """At most `room` of some windows, in order."""
    if len(kept) <= room:
        return kept
    # At random, since even steps could all fall on one phase of a periodic signal.
    return np.asarray(
        kept[np.sort(np.random.default_rng(0).choice(len(kept), room, replace=False))]
    )


def as_witnesses(kept: Array, like: Windows) -> Windows:
    """An array of separate windows, with the layout of the data that they came from."""
    states = kept.reshape(*kept.shape[:2], *like.state_shape)
    ensembles = (Ensemble((states,), _PLACES),)
    return Windows(ensembles, None, like.length, like.sample_shape, layout=like.points)
