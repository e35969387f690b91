"""Block sizes."""

from collections.abc import Iterator

_PIECE_BYTES = 8 * 2**20
_PIECE_ROWS = 2**16
_STAGE_BYTES = 64 * 2**20
_STAGE_ROWS = 12_000


def piece_rows(columns: int) -> int:
    """How many rows of a wide array to make at a time."""
    return max(1, min(_PIECE_ROWS, _PIECE_BYTES // (8 * columns)))


def stage_rows(columns: int) -> int:
    """How many new rows to gather under the running triangle before factoring them.

    The triangle is factored again each time, so the rows must outnumber it to be worth it.
    """
    return max(2 * columns, min(_STAGE_ROWS, _STAGE_BYTES // (8 * columns)))


def panel_columns(columns: int) -> int:
    """The width of the panels in LAPACK's blocked QR."""
    return 96 if columns > 300 else 32


def slices(count: int, size: int) -> Iterator[slice]:
    """Cut range(count) into consecutive pieces of at most `size`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def tiles(rows: int, columns: int, size: int) -> Iterator[tuple[slice, slice]]:
    """Cut a grid into rectangles of at most `size` cells that follow its row-major order."""
    for band in slices(rows, max(1, size // columns)):
        for stretch in slices(columns, size):
            yield band, stretch
