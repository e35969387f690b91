"""What is kept of data that has gone by: its factor, its two ends, and some of its windows."""

import math
from collections.abc import Iterable, Iterator, Sized
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_samples, require_finite
from koopalg._support.stored import with_axis
from koopalg._support.values import Array, lazy
from koopalg.data import SnapshotData
from koopalg.data.ensemble import Ensemble
from koopalg.data.points import Points
from koopalg.data.tasks import reduce_windows
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Dictionary, same
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.delays.delay_factor import DelayFactor
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor, sampling_noise
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.spectral.compression import Compression
from koopalg.sources.delay_matrix import DelayMatrix
from koopalg.sources.holding_out import spare_snapshots
from koopalg.sources.orthogonal_rows import OrthogonalRows
from koopalg.sources.sampling import Sampling
from koopalg.sources.source import Source
from koopalg.sources.witnessed import Witnessed

_WITNESS_BYTES = 2**24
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
    """

    known: PairFactor
    ends: Array | None
    weighted: bool

    @property
    def factor(self) -> PairFactor:
        """The factor of all the data."""
        return self.known

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions, with the same witnesses."""
        assert dictionary is not None
        return attrs.evolve(self, dictionary=dictionary, known=factor)

    def last(self) -> Array:
        """The states from which to continue the data."""
        if self.ends is None:
            raise KoopalgValueError(
                "The data was not one trajectory, so it has no end. Give a state."
            )
        return np.asarray(self.ends[1])

    def held_out(self, basis: OrthonormalBasis, compression: Compression) -> Array:
        """Short data is all among the witnesses, and can still be refitted."""
        if self.windows.count < self.count or self.weighted:
            return super().held_out(basis, compression)
        sampling = Sampling(self.dictionary, self.windows, True, self.known)
        return sampling.held_out(basis, compression)

    def spare(self, dimension: int) -> float:
        """Copies count once, if all the data is among the witnesses."""
        if self.windows.count < self.count:
            return super().spare(dimension)
        return spare_snapshots(self.windows, dimension)

    @classmethod
    def of(cls, source: Source, witnesses: int | None = None) -> "Summary":
        """The summary of any source that has its data, or is a summary."""
        if isinstance(source, Summary):
            return source
        windows, ends = source.data("Merging"), None
        room = witnesses or _room(source.size, windows)
        share = room / windows.count
        kept = reduce_windows(
            windows, lambda w: w.spread(math.ceil(share * w.count)), np.vstack, room
        )
        if source.trajectories == 1 and source.factor.y.size:
            start = windows.ensembles[0].read(times=slice(windows.length - 1))[0]
            ends = np.stack([start, source.last()])
        return cls(
            source.bound("Merging").dictionary,
            _witnesses(_thinned(kept, room), windows),
            count=windows.weighted_count,
            members=source.trajectories or 0,
            known=source.factor,
            ends=ends,
            weighted=windows.trajectory_weights is not None,
        )

    @classmethod
    def of_stream(cls, dictionary: Dictionary, pieces: Iterable[ArrayLike]) -> Self:
        """Factor consecutive pieces of one trajectory as they come."""
        stream, count, stride, precision = None, 0, 1, 0.0
        kept: list[Array] = []
        for windows in _overlapped(pieces, dictionary.span + 1):
            matrix, states = DelayMatrix(dictionary, windows, True), windows.ensembles[0].read()[0]
            if stream is None:
                matrix.require_room()
                stream, start, room = (
                    DelayFactor(matrix.columns),
                    states[: dictionary.span].copy(),
                    _room(matrix.size, windows),
                )
            for rows in matrix.series():
                stream.add(rows.block)
                precision = max(precision, rows.precision, windows.precision)
            while (count + windows.count) // stride > 2 * room:
                stride, kept = 2 * stride, kept[::2]
            firsts = range(-count % stride, windows.count, stride)
            kept += [states[first : first + windows.length].copy() for first in firsts]
            count += windows.count
        if stream is None:
            raise KoopalgValueError(
                f"{dictionary!r} needs {dictionary.span + 1:,} consecutive samples, and the stream "
                "ended with fewer."
            )
        return cls(
            dictionary,
            _witnesses(_thinned(np.stack(kept), room), windows),
            known=matrix.paired(stream.triangle() / math.sqrt(count), count, precision),
            count=count,
            members=1,
            ends=np.stack([start, states[-dictionary.span :]]),
            weighted=False,
        )

    def merged(self, other: "Summary", consecutive: bool) -> "Summary":
        """The summary of both, with the windows across the join if `other` carries on from this."""
        if (
            not same(self.dictionary, other.dictionary)
            or self.windows.state_shape != other.windows.state_shape
            or not self.windows.points.agrees_with(other.windows.points)
        ):
            raise KoopalgValueError(
                "Operators merge only if their dictionaries are equal and their states have one "
                f"shape and mask. These have {self.dictionary!r} and {other.dictionary!r}."
            )
        if self.weighted != other.weighted or (consecutive and self.weighted):
            raise KoopalgValueError(
                "Give weights to both operators' data or to neither, and none if consecutive."
            )
        parts, ends = [self, other], None
        if consecutive:
            if self.ends is None or other.ends is None:
                raise KoopalgValueError("Consecutive pieces must each be one trajectory.")
            parts.append(self.of_stream(self.dictionary, [self.ends[1], other.ends[0]]))
            ends = np.stack([self.ends[0], other.ends[1]])
        count, size = sum(part.count for part in parts), self.size
        shares = [1.0 if self.weighted else math.sqrt(part.count / count) for part in parts]
        rows = [s * np.hstack([p.known.x, p.known.y]) for s, p in zip(shares, parts, strict=True)]
        triangle = triangular_factor(np.vstack(rows))
        noise = max(sampling_noise(count, size, 0.0), *(part.known.noise for part in parts))
        pooled = np.concatenate([part.windows.ensembles[0].read() for part in (self, other)])
        return attrs.evolve(
            self,
            windows=_witnesses(_thinned(pooled, _room(size, self.windows)), self.windows),
            known=PairFactor(triangle[:, :size], triangle[:, size:], noise),
            count=count,
            members=1 if consecutive else self.members + other.members,
            ends=ends,
        )


@attrs.frozen(slots=False, eq=False, kw_only=True)
class SparseSummary(Witnessed):
    """The sparse rows of an orthogonal dictionary, and a few windows on which to try it."""

    stored: tuple[Any, Any]
    images: bool

    @property
    def rows(self) -> OrthogonalRows:
        """They apply 𝒦."""
        return self._rows

    @property
    def factor(self) -> PairFactor:
        """The dense factor, for the operations that need one."""
        return self._rows.factor

    @property
    def size(self) -> int:
        """N, which takes no factor."""
        return self._rows.size

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions, with the same witnesses."""
        assert dictionary is not None
        counts = {"count": self.count, "members": self.members}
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
        _witnesses(rows.windows.spread(_SPARSE_WITNESSES), rows.windows),
        count=rows.windows.weighted_count,
        members=source.trajectories or 0,
        stored=next(rows.pairs()),
        images=rows.images,
    )


def _room(size: int, windows: Windows) -> int:
    return max(1, min(3 * size + 60, _WITNESS_BYTES // (8 * windows.length * windows.state_size)))


def _thinned(kept: Array, room: int) -> Array:
    if len(kept) <= room:
        return kept
    # At random, since even steps could all fall on one phase of a periodic signal.
    return np.asarray(
        kept[np.sort(np.random.default_rng(0).choice(len(kept), room, replace=False))]
    )


def _witnesses(kept: Array, like: Windows) -> Windows:
    states = kept.reshape(*kept.shape[:2], *like.state_shape)
    ensembles = (Ensemble((states,), _PLACES),)
    return Windows(ensembles, None, like.length, like.sample_shape, layout=like.points)


def _overlapped(pieces: Iterable[ArrayLike], length: int) -> Iterator[Windows]:
    """The windows that each new stretch of the stream completes."""
    held, seen, shape, points = None, 0, None, None
    for number, piece in enumerate(pieces):
        if isinstance(piece, SnapshotData):
            raise KoopalgTypeError(
                "A stream is of arrays. For SnapshotData, fit each and merge them."
            )
        if isinstance(piece, Sized) and getattr(piece, "shape", None) != () and not len(piece):
            continue
        samples, given = as_samples(piece, f"Piece {number}"), np.shape(piece)[1:]
        if (shape := given if shape is None else shape) != given:
            raise KoopalgValueError(f"Piece {number} has states of shape {given}, after {shape}.")
        points = points or Points.of(samples[:1].reshape(shape))
        fields = points.view(with_axis(samples, 0))
        for run in slices(len(samples), max(4 * length, piece_rows(math.prod(shape)))):
            require_finite(new := fields[:, run][0], "The stream", seen)
            states, seen = np.concatenate([new] if held is None else [held, new]), seen + len(new)
            if len(states) >= length:
                ensemble = Ensemble(
                    (with_axis(states, 0),), ("row {time}",), start=seen - len(states)
                )
                yield Windows((ensemble,), None, length, shape, layout=points)
            held = states[1 - length :]
