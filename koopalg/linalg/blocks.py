"""Block sizes, and ways to go through blocks."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Block = TypeVar("_Block")
_Result = TypeVar("_Result")

# Speed: a piece is large enough to hide Python's overhead, and about as large as a processor's
# cache.
_PIECE_BYTES = 8 * 2**20
# The cap for narrow arrays, whose temporaries would otherwise grow to a million rows.
_PIECE_ROWS = 2**16
# The memory for rows that wait to be factored. More would mean fewer, larger factorisations.
_STAGE_BYTES = 64 * 2**20
# The cap for narrow arrays, where so many rows already dwarf the running triangle.
_STAGE_ROWS = 12_000
# Each thread holds a block and at times needs the interpreter, so this trades memory for speed.
_MOST_THREADS = 4


def piece_rows(columns: int) -> int:
    """How many rows of a wide array to make at a time."""
    return max(1, min(_PIECE_ROWS, _PIECE_BYTES // (8 * columns)))


def stage_rows(columns: int) -> int:
    """How many new rows to gather under the running triangle before factoring them.

    The triangle is factored again each time, so the rows must outnumber it to be worth it.
    """
    return max(2 * columns, min(_STAGE_ROWS, _STAGE_BYTES // (8 * columns)))


def held_samples(columns: int) -> int:
    """How many values of series to gather before factoring their delays, which takes O(N³)."""
    return max(_PIECE_ROWS, columns**2, min(8 * columns**2, _STAGE_BYTES // 16))


def wide_columns(rows: int) -> int:
    """How many columns of a matrix of few rows to read at a time, to outweigh its Gram matrix."""
    return max(piece_rows(rows), min(4 * rows, stage_rows(rows), _PIECE_ROWS))


def task_rows(columns: int) -> int:
    """How many rows of a wide array to give to one of Dask's tasks."""
    return 4 * piece_rows(columns)


def panel_columns(columns: int) -> int:
    """The width of the panels in LAPACK's blocked QR. Powers of two measure fastest."""
    return 32 if columns <= 300 else 64 if columns <= 900 else 128


def slices(count: int, size: int) -> Iterator[slice]:
    """Cut range(count) into consecutive pieces of at most `size`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def in_threads(function: Callable[[_Block], _Result], blocks: Sequence[_Block]) -> list[_Result]:
    """A function of each block, on a few cores. It must spend its time outside the interpreter."""
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as threads:
        return list(threads.map(function, blocks))


def boxes(shape: tuple[int, ...], size: int) -> Iterator[tuple[slice, tuple[slice, ...]]]:
    """Cut an array into boxes of at most `size` cells, each a run of its row-major order.

    With each box comes that run, as a slice of the flattened array.
    """
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= size)
    inner, start = math.prod(shape[axis + 1 :]), 0
    whole = tuple(slice(0, length) for length in shape[axis + 1 :])
    for outer in itertools.product(*map(range, shape[:axis])):
        for run in slices(shape[axis], size // inner):
            stop = start + (run.stop - run.start) * inner
            yield slice(start, stop), (*(slice(i, i + 1) for i in outer), run, *whole)
            start = stop
