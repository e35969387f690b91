"""A dictionary evaluated on data, block by block: the one way that data enters."""

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON, as_double, roundoff
from koopalg._support.feedback import progress
from koopalg._support.memory import format_count, require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.folds import Fold, reduce_folds, reduce_over
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Bound, Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import boxes, piece_rows
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.delays.delay_factor import DelayFactor
from koopalg.linalg.factor.pair_factor import PairFactor, sampling_noise
from koopalg.linalg.factor.streaming import merged_factor, working_bytes
from koopalg.linalg.factor.whitened import factor_of_paths, worth_whitening
from koopalg.linalg.products import column_norms

# With shorter chains, forming the rows costs little more than the series do.
_FEWEST_DELAYS = 8


@attrs.frozen(eq=False)
class Rows:
    """Consecutive rows of W^½Ψ, with the weights divided by the largest of all.

    Attributes
    ----------
    block
        The weighted values, as the series that the rows are cut from.
    run_roots
        The square root of the weight of a row, for each run.
    precision
        The relative round-off of the dictionary's output.
    """

    block: DelayBlock
    run_roots: Array
    precision: float

    @property
    def values(self) -> Array:
        """The rows themselves."""
        return self.block.matrix()

    @property
    def roots(self) -> Array:
        """The square root of each row's weight."""
        return np.repeat(self.run_roots, self.block.width)

    def pieces(self, columns: int) -> Iterator["Rows"]:
        """The same rows, in groups of which so many columns can well be formed."""
        for _, (members, starts) in boxes(
            (self.block.members, self.block.width), piece_rows(columns)
        ):
            yield Rows(self.block.part(members, starts), self.run_roots[members], self.precision)


@attrs.frozen(slots=False, eq=False)
class DelayMatrix(Value):
    """The matrix W^½Ψ_X, with a row for each window, and W^½Ψ_Y too if `images` is set.

    Along a chain g, 𝒦g, …, 𝒦ⁿ⁻¹g, the image of each function is the next. So the columns are
    those of Ψ_X, then only the 𝒦ⁿg. A dictionary without delays is all chains of length 1.
    """

    dictionary: Dictionary
    windows: Windows
    images: bool = False

    @lazy
    def chains(self) -> list[tuple[Bound, int]]:
        """Each generator, with the length of its chains."""
        return Bound(self.dictionary, self.windows.sample()).chains

    @property
    def size(self) -> int:
        """N, the number of functions."""
        return sum(g.size * n for g, n in self.chains)

    @property
    def columns(self) -> int:
        """The length of a row."""
        return sum(g.size * (n + self.images) for g, n in self.chains)

    def require_room(self, evaluate: bool = False) -> None:
        """Refuse a factor that cannot fit. Unless asked to, this calls no user's function."""
        windows, nothing = self.windows, np.empty((0, self.windows.state_size))
        chains = self.chains if evaluate else Bound(self.dictionary, nothing).chains
        size, columns = (sum(g.size * (n + more) for g, n in chains) for more in (0, self.images))
        shortfall = "" if windows.count else f" It also {windows.shortfall()}."
        require_memory(
            working_bytes(windows.count or columns, columns),
            f"{self.dictionary!r} has {format_count(size)} functions here, and they",
            f"Use a smaller dictionary.{shortfall}{windows.transpose_hint()}",
        )

    def factor(self) -> PairFactor:
        """The triangular factor, from one pass over the data."""
        self.require_room(evaluate=True)
        triangle, precision = reduce_over(self.windows, self._reduce, _merged, 2 * self.columns)
        return self.paired(triangle, self.windows.weighted_count, precision)

    def triangles(self, folds: Sequence[Fold]) -> list[Array]:
        """The factor of each fold's rows."""
        found = reduce_folds(self.windows, folds, self._reduce, _merged, 2 * self.columns)
        return [triangle for triangle, _ in found]

    def halves(self, triangle: Array) -> tuple[Array, Array]:
        """The columns of Ψ_X and those of Ψ_Y."""
        return triangle[:, : self.size], triangle[:, self._image_columns()]

    def paired(self, triangle: Array, count: int, precision: float) -> PairFactor:
        """The factors of Ψ_X and Ψ_Y, from that of `count` rows."""
        if not np.isfinite(triangle).all():
            raise KoopalgValueError(
                f"The norms of the functions in {self.dictionary!r} are beyond double precision. "
                "Rescale the data or the weights."
            )
        x, y = self.halves(triangle)
        scaled = x / column_norms(x).clip(min=1e-300) if precision > EPSILON else None
        return PairFactor(x, y, sampling_noise(count, self.size, precision, scaled))

    @property
    def has_delays(self) -> bool:
        """Whether products are better taken from the series than from the rows."""
        return self.size >= _FEWEST_DELAYS * sum(g.size for g, _ in self.chains)

    def blocks(self) -> Iterator[Rows]:
        """All the rows in order, in groups that are small enough to form."""
        return (piece for rows in self.series() for piece in rows.pieces(self.columns))

    def series(self) -> Iterator[Rows]:
        """All the rows in order. Each generator is evaluated once along a trajectory."""
        chains, windows = self.chains, self.windows
        largest_weight = windows.largest_weight
        widest = max(sum(g.size for g, _ in chains), windows.state_size, self.columns // 64)
        with progress(windows.weighted_count, "snapshots") as advance:
            for block in windows.blocks(piece_rows(widest)):
                roots = np.sqrt(block.weights / largest_weight)
                series, precision = [], EPSILON
                for g, n in chains:
                    times = block.width + n + self.images + g.dictionary.span - 2
                    values = g.checked(block.paths[:, :times], block.place)
                    even = np.all(roots == 1)
                    series.append(as_double(values) if even else values * roots[:, None, None])
                    precision = max(precision, roundoff(values))
                lengths = [n for _, n in chains]
                yield Rows(DelayBlock(series, lengths, self.images), roots, precision)
                advance(len(roots) * block.width)

    @property
    def _reduce(self) -> "functools.partial[tuple[Array, float]]":
        # A task is given its own windows, so this must not hold the others.
        return functools.partial(_reduced, attrs.evolve(self, windows=None))  # type: ignore[arg-type]

    def _image_columns(self) -> Array:
        """Where 𝒦ψ is among the columns, for each function ψ of the dictionary."""
        if not self.images:
            return np.arange(0)
        size = self.size
        lengths = [n for g, n in self.chains for _ in range(g.size)]
        positions = np.arange(1, size + 1)
        positions[np.cumsum(lengths) - 1] = size + np.arange(len(lengths))
        return positions


def _reduced(like: DelayMatrix, windows: Windows) -> tuple[Array, float]:
    """The factor of some windows' rows, and the precision of their entries."""
    matrix, precisions = attrs.evolve(like, windows=windows), {windows.precision}

    def blocks() -> Iterator[DelayBlock]:
        for rows in matrix.series():
            precisions.add(rows.precision)
            yield rows.block

    def paths() -> Iterator[Array]:
        return (np.dstack(b.series) if len(b.series) > 1 else b.series[0] for b in blocks())

    without_delays = matrix.images and matrix.columns == 2 * matrix.size
    with np.errstate(all="ignore"):
        if without_delays and worth_whitening(windows.weighted_count, matrix.size):
            triangle = factor_of_paths(paths, windows.weighted_count, matrix.size)
        else:
            factor = DelayFactor(matrix.columns, windows.weighted_count)
            for block in blocks():
                factor.add(block)
            triangle = factor.triangle()
        return triangle * math.sqrt(windows.largest_weight), max(precisions)


def _merged(parts: list[tuple[Array, float]]) -> tuple[Array, float]:
    return merged_factor([triangle for triangle, _ in parts]), max(p for _, p in parts)
