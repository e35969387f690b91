"""A source with its orthonormal basis: everything that is known of 𝒦 on one space."""

from typing import Literal, TypeAlias

import attrs
import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.arrays import EPSILON, as_vector
from koopalg._support.feedback import warn
from koopalg._support.values import Array, Value, lazy
from koopalg.dictionaries import Coordinates
from koopalg.dictionaries.dictionary import as_dictionary, require_one_function, same
from koopalg.errors import KoopalgValueError, MemoryLimitError
from koopalg.evidence.census import Census
from koopalg.linalg.factor.basis import OrthonormalBasis, orthonormalize
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.rank import predictive_rank
from koopalg.linalg.krylov import LARGEST_DENSE
from koopalg.linalg.products import multiply
from koopalg.linalg.spectral.compression import Compression, compress
from koopalg.sources.combination import Combination
from koopalg.sources.orthogonal_rows import MATRIX_FREE
from koopalg.sources.projection import LastState
from koopalg.sources.source import Source, Target

Rank: TypeAlias = int | Literal["auto"] | None


@attrs.frozen(slots=False, eq=False)
class Geometry(Value):
    """The span of a source's functions, truncated at a rank or a tolerance."""

    source: Source
    rank: Rank = None
    given_tolerance: float | None = None

    @property
    def tolerance(self) -> float:
        """The one given, or else the default for this input."""
        if self.given_tolerance is None:
            return self.source.noise
        return max(self.given_tolerance, self.source.least_tolerance)

    @lazy
    def basis(self) -> OrthonormalBasis:
        """The basis in which observables and operators are written."""
        return self._orthonormalized()

    @property
    def dimension(self) -> int:
        """The number of basis functions."""
        return self.basis.dimension

    @property
    def recorded_errors(self) -> Array | None:
        """The held-out errors that were found before the data was let go, if any were."""
        return None

    @property
    def is_ready(self) -> bool:
        """Whether the basis is known, so that asking for it costs nothing."""
        return "basis" in vars(self)

    @property
    def origin(self) -> str:
        """A phrase for what the space is made of, which reads no data."""
        return self.source.origin

    @property
    def is_matrix_free(self) -> bool:
        """Whether 𝒦 is applied straight from the data."""
        return self.source.rows is not None

    def require_dense(self, what: str) -> None:
        """Refuse at once what needs a matrix, if the space is matrix-free and too large for one."""
        if (
            self.is_matrix_free
            and self.source.size > LARGEST_DENSE
            and self.dimension > LARGEST_DENSE
        ):
            raise MemoryLimitError(
                f"{what} needs a dense matrix, and this space has {self.dimension:,} dimensions, "
                f"where {LARGEST_DENSE:,} is the most. {MATRIX_FREE}"
            )

    @lazy
    def compression(self) -> Compression:
        """C and E, as the source's factor gives them."""
        return compress(self.source.factor, self.basis)

    @property
    def roundoff(self) -> float:
        """The size below which a singular value of C or E may be round-off."""
        relative = min(16 * EPSILON * max(self.basis.condition, self.dimension), 1e-10)
        scale = float(np.abs(self.compression.stack).max())
        return max(relative, self.source.least_tolerance) * scale

    @lazy
    def readout(self) -> Array:
        """The coordinates of Px, where x is the last state of a window."""
        return self.project(LastState(self.source.bound("Predicting").dictionary.span))

    def like(self, source: Source) -> "Geometry":
        """The space of the same dimension, on a part of the data."""
        rank = None if self.dimension == self.source.size else self.dimension
        return Geometry(source, rank, self.given_tolerance)

    def target(self, g: object, name: str = "g") -> Target:
        """One function, or the column of its values at the nodes."""
        if not callable(g):
            count = len(self.source.data("Projecting values").weights())
            return as_vector(g, count, name, "of space.quadrature.nodes")[:, None]
        function = as_dictionary(g, name)
        require_one_function(function, self.source.states("Projecting").sample())
        return self._within_windows(function)

    def project(self, target: Target) -> Array:
        """The coordinates of the target's projections, in columns."""
        if (columns := self._columns_of(self._within_windows(target))) is not None:
            return np.asarray(self.basis.to_coordinates[:, columns])
        return self.source.project(self.basis, target)

    def distance(self, coordinates: Array, target: Target) -> float:
        """How far one function is from an observable."""
        return self.source.distance(multiply(self.basis.to_coefficients, coordinates), target)

    def functions(self, vectors: Array) -> Combination | None:
        """The observables with some columns of coordinates, as a dictionary, if there is one."""
        if (dictionary := self.source.dictionary) is None:
            return None
        state_size = None if self.source.windows is None else self.source.windows.state_size
        return Combination.of(dictionary, multiply(self.basis.to_coefficients, vectors), state_size)

    @property
    def generator_norms(self) -> Array:
        """The norms of the functions that `functions` combines."""
        return self.source.norms

    def factor_of(self, vectors: Array) -> PairFactor:
        """The factor of the observables with some columns of coordinates."""
        coefficients = multiply(self.basis.to_coefficients, vectors)
        if (rows := self.source.rows) is not None:
            return rows.factor_of(coefficients)
        x, y, noise = self.source.factor.x, self.source.factor.y, self.source.noise
        images = multiply(y, coefficients) if y.size else y
        return PairFactor.of_rows(multiply(x, coefficients), images, noise)

    @property
    def definition(self) -> object:
        """What says which functions span it: the dictionary, if there is one."""
        return self.source.dictionary

    def lifted(self, vectors: Array, ancestor: "Geometry") -> Array | None:
        """Coordinates in a space of which this is a subspace, or None if it is not one."""
        return None if self.difference_from(ancestor) else vectors

    def moved(self, other: "Geometry", vectors: Array) -> Array | None:
        """The projections of another space's observables, if one space came from the other."""
        return other.lifted(vectors, self)

    def difference_from(self, other: "Geometry") -> str:
        """What keeps coordinates in one from meaning the same in the other, or else ""."""
        if self is other:
            return ""
        mine, theirs = self.source, other.source
        if not same(self.definition, other.definition):
            if repr(mine.dictionary) != repr(theirs.dictionary):
                return f"their dictionaries are {mine.dictionary!r} and {theirs.dictionary!r}"
            if mine.dictionary is None or isinstance(mine.dictionary, Combination):
                return "they are spanned by different observables"
            return (
                f"their dictionaries both print as {mine.dictionary!r} but are not equal, as two "
                "functions of one name, or two dictionaries with other parameters, are not"
            )
        if self.basis.agrees_with(other.basis):
            return ""
        if mine.size != theirs.size:
            return f"their states give {mine.size:,} and {theirs.size:,} functions"
        if None not in (mine.snapshots, theirs.snapshots) and mine.snapshots != theirs.snapshots:
            return f"their data have {mine.snapshots:,} and {theirs.snapshots:,} nodes"
        if self.dimension != other.dimension:
            return (
                f"their dimensions are {self.dimension:,} and {other.dimension:,}, from their "
                "rank, tolerance or data"
            )
        sizes = np.maximum(mine.norms, theirs.norms).clip(min=1e-300)
        gap = float(np.max(np.abs(mine.norms - theirs.norms) / sizes))
        amount = f" (the norm of a function by {gap:.2g} of itself)" if gap > 1e-12 else ""
        return f"their nodes or weights differ, and so do their inner products{amount}"

    def _orthonormalized(self) -> OrthonormalBasis:
        if (rows := self.source.rows) is not None:
            return rows.basis
        rank = self._automatic_rank() if self.rank == "auto" else self.rank
        return orthonormalize(self.source.factor.x, rank, self.tolerance)

    def _automatic_rank(self) -> int:
        factor, count = self.source.factor, self.source.snapshots
        if count is None or not factor.y.size:
            raise KoopalgValueError('rank="auto" tests predictions, so it needs SnapshotData.')
        if self.source.has_data:
            count = Census.of(self.source.data(""), min(factor.x.shape)).count
        # A delay's image is the next delay, so only the end of each chain is news.
        chains = self.source.bound("").chains
        ends = np.cumsum([n for g, n in chains for _ in range(g.size)]) - 1
        news = factor.y[:, ends] / factor.scales[ends]
        return at_least_one(predictive_rank(factor.x / factor.scales, news, count, self.tolerance))

    def _within_windows(self, target: Target) -> Target:
        length = self.source.states("Projecting").length
        if not isinstance(target, np.ndarray) and target.span > length:
            raise KoopalgValueError(
                f"{target!r} takes {target.span:,} consecutive states, and this space's windows "
                f"have {length:,}. Project onto a space with as many delays."
            )
        return target

    def _columns_of(self, target: Target) -> Array | None:
        """Where a state's coordinates are among the functions, if they are: that takes no pass."""
        if not isinstance(target, Coordinates | LastState):
            return None
        start = 0
        for g, n in self.source.bound("Projecting").chains:
            if isinstance(g.dictionary, Coordinates) and target.span <= n:
                return np.arange(start + target.span - 1, start + g.size * n, n)
            start += g.size * n
        return None


@attrs.frozen(slots=False, eq=False, kw_only=True)
class RecordedGeometry(Geometry):
    """A geometry whose data is gone, with what was found from that data while it was there."""

    known_basis: OrthonormalBasis
    known_readout: Array | None
    known_errors: Array | None

    @property
    def is_ready(self) -> bool:
        """It always is, since the basis was recorded."""
        return True

    @property
    def recorded_errors(self) -> Array | None:
        """The held-out errors, if they were recorded."""
        return self.known_errors

    @lazy
    def readout(self) -> Array:
        """The coordinates of Px, as they were recorded or else from the witnesses."""
        return super().readout if self.known_readout is None else self.known_readout

    def _orthonormalized(self) -> OrthonormalBasis:
        return self.known_basis


def as_rank(rank: object) -> Rank:
    """A count, "auto" or None."""
    if isinstance(rank, str):
        if rank != "auto":
            raise KoopalgValueError(f'rank must be a whole number, "auto" or None, not {rank!r}.')
        return "auto"
    return None if rank is None else as_count(rank, "rank")


def at_least_one(automatic_rank: int) -> int:
    """A space needs a dimension, so where none is worth keeping, one is kept with a warning."""
    if not automatic_rank:
        warn(
            'With rank="auto", nothing stands above the noise: no number of components predicts '
            "the next snapshot better than none. One is kept, and its eigenvalue means nothing."
        )
    return max(automatic_rank, 1)
