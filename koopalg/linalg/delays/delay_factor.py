"""The triangular factor of a matrix of delays, which is formed only where that is the best way."""

from collections.abc import Sequence

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.blocks import held_samples
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.delays.delay_gram import DelayColumns, Tape
from koopalg.linalg.factor.graded_cholesky import graded_cholesky
from koopalg.linalg.factor.gram import FEWEST_ENTRIES, SAFE_CONDITION, safe_cholesky
from koopalg.linalg.factor.streaming import StreamingFactor, merged_factor

# Each level adds about 16 bits to a double's 53, and `graded_cholesky` needs about 100.
_EXACT_LEVELS = 3
# The largest `Tape.unevenness` for the exact route. It costs the weaker delays four of those bits.
_EXACT_UNEVENNESS = 16
# Speed: with no delays and fewer columns, the rows are as fast, and waste no failed Gram matrix.
_NARROW = 100


class DelayFactor:
    """R of the QR decomposition of the rows of all the blocks added so far.

    Series are held until they fill a stage, which then takes the first of three routes that is
    accurate for it: the plain Gram matrix, the exact one, or the rows themselves. So no block is
    needed twice. Small problems, and runs of very few windows, go straight to their rows.

    Parameters
    ----------
    columns
        The length of a row.
    expected_rows
        How many rows will come, if known. It only serves to keep small problems small.
    """

    def __init__(self, columns: int, expected_rows: int | None = None) -> None:
        self._size, self._expected_rows = columns, expected_rows
        self._columns: DelayColumns | None = None
        self._held: list[DelayBlock] = []
        self._held_samples = self._rows_seen = 0
        self._from_grams: list[Array] = []
        self._from_rows: StreamingFactor | None = None
        self._rows_only = expected_rows is not None and expected_rows * columns < FEWEST_ENTRIES

    def add(self, block: DelayBlock) -> None:
        """Take in a block. All must have the same chains."""
        if self._rows_only or (max(block.lengths) == 1 and self._size < _NARROW):
            self._add_rows(block)
            return
        columns = self._columns = self._columns or DelayColumns.of(block)
        rows = _row_count([block])
        self._rows_seen += rows
        if not _run_pays(self._size, [block], columns.cost(rows, block.members)):
            self._add_rows(block)
            return
        # A copy, since a user's function may return the same buffer each time.
        self._held.append(block.scaled(1.0))
        self._held_samples += columns.samples(rows, block.members)
        if self._held_samples >= held_samples(self._size):
            self._reduce()

    def triangle(self) -> Array:
        """The factor R, with a non-negative diagonal. With few rows it is a trapezoid."""
        self._reduce()
        parts = self._from_grams + ([self._from_rows.triangle()] if self._from_rows else [])
        return parts[0] if len(parts) == 1 else merged_factor([np.empty((0, self._size)), *parts])

    def _reduce(self) -> None:
        blocks, self._held, self._held_samples = self._held, [], 0
        if blocks and self._columns and not self._by_gram(self._columns, blocks):
            for block in blocks:
                self._add_rows(block)

    def _by_gram(self, columns: DelayColumns, blocks: list[DelayBlock]) -> bool:
        """Take in the blocks by a Gram matrix, if one is accurate and faster than the rows."""
        size, rows = self._size, _row_count(blocks)
        cost = columns.cost(rows, sum(block.members for block in blocks))
        small = max(self._rows_seen, self._expected_rows or 0) * size < FEWEST_ENTRIES
        if small or rows < size or not _plain_pays(size, blocks, cost):
            return False
        tape = Tape.of(columns, blocks)
        with np.errstate(all="ignore"):
            gram = tape.gram(0).high
            unevenness = tape.unevenness(gram)
            if unevenness < SAFE_CONDITION:
                gram = gram + sum(R.conj().T @ R for R in self._from_grams)
                if (R := safe_cholesky(gram, SAFE_CONDITION / unevenness)) is not None:
                    self._from_grams = [R]
                    return True
            self._rows_only = not _exact_pays(size, blocks, cost)
            if self._rows_only or unevenness > _EXACT_UNEVENNESS:
                return False
            if (R := graded_cholesky(tape.gram(_EXACT_LEVELS))) is None:
                return False
        self._from_grams = [merged_factor([*self._from_grams, R]) if self._from_grams else R]
        return True

    def _add_rows(self, block: DelayBlock) -> None:
        self._from_rows = self._from_rows or StreamingFactor(self._size, self._expected_rows)
        for piece in block.pieces():
            self._from_rows.add(piece.matrix())


# Costs are in the time of a flop of a large matrix product, and were fitted to measurements.


def _run_pays(size: int, blocks: Sequence[DelayBlock], cost: float) -> bool:
    return cost < _row_count(blocks) * size * (size + 150) + 2e6 * len(blocks)


def _plain_pays(size: int, blocks: Sequence[DelayBlock], cost: float) -> bool:
    return _run_pays(size, blocks, cost + 1000 * size**2 + 1e6 * size + 2e7)


def _exact_pays(size: int, blocks: Sequence[DelayBlock], cost: float) -> bool:
    by_rows = 3 * _row_count(blocks) * size * (size + 100) + 2e6 * len(blocks)
    return 10 * cost + 20 * size**3 + 1e4 * size**2 + 1e8 < by_rows


def _row_count(blocks: Sequence[DelayBlock]) -> int:
    return sum(block.members * block.width for block in blocks)
