"""A source with its orthonormal basis: everything that is known of 𝒦 on one space."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs
import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.arrays import EPSILON, as_vector
from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.dictionaries import Coordinates
from koopalg.dictionaries.dictionary import as_dictionary, require_one_function, same
from koopalg.errors import KoopalgValueError, MemoryLimitError
from koopalg.linalg.factor.basis import OrthonormalBasis, orthonormalize
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.rank import predictive_rank
from koopalg.linalg.krylov import LARGEST_DENSE
from koopalg.linalg.products import multiply
from koopalg.linalg.spectral.compression import Compression, compress
from koopalg.sources.combination import Combination
from koopalg.sources.holding_out import distinct_snapshots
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
        """C and E."""
        return compress(self.source.factor, self.basis)

    @property
    def roundoff(self) -> float:
        """The size below which a singular value of C or E may be round-off."""
        relative = min(16 * EPSILON * max(self.basis.condition, self.dimension), 1e-10)
        scale = float(np.abs(self.compression.stack).max())
        return max(relative, self.source.least_tolerance) * scale

    @lazy
    def held_out(self) -> Array | None:
        """What stands for E on snapshots that the fit did not see. A matrix-free space has none."""
        if self.is_matrix_free:
            return None
        return self.source.held_out(self.basis, self.compression)

    @lazy
    def spare(self) -> float:
        """The number of distinct snapshots that the fit had no freedom to follow."""
        return self.source.spare(self.dimension)

    @property
    def caveat(self) -> str:
        """Why residuals here are zero by construction, with the remedies, or else ""."""
        count = self.source.snapshots
        if count is None or count > self.dimension:
            return ""
        hint = self.source.data("").transpose_hint() if self.source.has_data else ""
        return (
            f"With {counted(count, 'snapshot')} and a space of dimension {self.dimension:,}, any "
            "data is fitted exactly: the eigenvalues' residuals are zero by construction and "
            'verify nothing. Use more data or a smaller rank, such as rank="auto", or check the '
            "spectrum on other data with validate; data with many coordinates calls for "
            f"KernelOperator.{hint}"
        )

    @property
    def assumption(self) -> str:
        """What the residuals take on trust, if that is all there is to them, or else ""."""
        if self.source.snapshots is not None:
            return ""
        if np.abs(self.compression.outside).max(initial=0) > self.roundoff:
            return ""
        return (
            "The given L leaves nothing outside the space, so these residuals and bounds rest on "
            "that L alone. If the space is not truly invariant they are false: to judge a matrix "
            "of your own, use Approximation(K, Operator.from_coefficients(K.space, matrix))."
        )

    @lazy
    def readout(self) -> Array:
        """The coordinates of Px, where x is the last state of a window."""
        return self.project(LastState(self.source.bound("Predicting").dictionary.span))

    def residuals(self, points: Array, vectors: Array) -> Array:
        """The true residual of each unit column at its point, or of one column at all of them."""
        if (rows := self.source.rows) is not None:
            return rows.residuals(points, vectors)
        return self.compression.residuals(points, vectors)

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The same, with the error on unseen snapshots in the place of what leaves the space."""
        if (rows := self.source.rows) is None:
            assert self.held_out is not None
            return Compression(self.compression.inside, self.held_out).residuals(points, vectors)
        slack = 1 - self.dimension / (self.source.snapshots or 1)
        if not self.source.has_data:
            return rows.residuals(points, vectors) / slack if slack > 0 else np.ones(len(points))
        exact = rows.windows.is_rule and slack > 0
        return (rows.residuals if exact else rows.held_out)(points, vectors)

    def replicates(self, folds: int) -> Iterator["Geometry"]:
        """The spaces of the same dimension, on data that lacks one block each."""
        if self.source.data("A standard error").is_rule:
            return iter([self] * 2)
        rank = None if self.dimension == self.source.size else self.dimension
        sources = self.source.replicates(folds)
        return (Geometry(source, rank, self.given_tolerance) for source in sources)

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
            count = distinct_snapshots(self.source.data(""), min(factor.x.shape))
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
