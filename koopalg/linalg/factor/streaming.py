"""The triangular factor of a tall matrix that is never held whole."""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from koopalg._support.values import Array
from koopalg.linalg.blocks import panel_columns, stage_rows
from koopalg.linalg.factor.gram import FEWEST_ENTRIES, SAFE_CONDITION, gram_matrix, safe_cholesky


class StreamingFactor:
    """R of the QR decomposition of all the rows added so far.

    New rows gather under the running triangle, and LAPACK's ``geqrt`` factors the stack in
    place whenever it is full. While a large stack is well conditioned, the Cholesky factor of its
    Gram matrix is as good and much faster. Arithmetic is real until a complex row arrives.

    Parameters
    ----------
    columns
        The length of a row.
    expected_rows
        How many rows will come, if known. It only serves to keep small problems small.
    """

    def __init__(self, columns: int, expected_rows: int | None = None) -> None:
        self._stack: Array = np.empty((_stack_rows(columns, expected_rows), columns), order="F")
        self._used = 0
        self._conditioned = self._stack.size >= FEWEST_ENTRIES and len(self._stack) >= 2 * columns

    def add(self, rows: Array) -> None:
        """Take in a block of rows."""
        if np.iscomplexobj(rows) and not np.iscomplexobj(self._stack):
            self._reallocate(len(self._stack), np.dtype(np.complex128))
        while len(rows):
            if self._used == len(self._stack):
                self._make_room()
            fitting = rows[: len(self._stack) - self._used]
            self._stack[self._used : self._used + len(fitting)] = fitting
            self._used += len(fitting)
            rows = rows[len(fitting) :]

    def triangle(self) -> Array:
        """The factor R, with a non-negative diagonal. With few rows it is a trapezoid."""
        self._reduce()
        triangle = self._stack[: self._used]
        # Householder reflections leave a real diagonal, even for complex rows.
        signs = np.where(triangle.diagonal().real < 0, -1.0, 1.0)
        return np.asarray(triangle * signs[:, None])

    def _make_room(self) -> None:
        full_size = _stack_rows(self._stack.shape[1], None)
        if len(self._stack) < full_size:
            self._reallocate(min(2 * len(self._stack), full_size), self._stack.dtype)
        else:
            self._reduce()

    def _reallocate(self, rows: int, dtype: np.dtype[np.generic]) -> None:
        stack = np.empty((rows, self._stack.shape[1]), dtype, order="F")
        stack[: self._used] = self._stack[: self._used]
        self._stack = stack

    def _reduce(self) -> None:
        rows = self._stack[: self._used]
        kept = min(rows.shape)
        if self._conditioned and kept < len(rows):
            triangle = safe_cholesky(gram_matrix(rows), SAFE_CONDITION, by_scipy=True)
            if triangle is not None:
                self._stack[:kept], self._used = triangle, kept
                return
            self._conditioned = False
        if kept:
            geqrt: Any = get_lapack_funcs("geqrt", (rows,))
            factored = geqrt(min(panel_columns(kept), kept), rows, overwrite_a=True)[0]
            self._stack[:kept] = np.triu(factored[:kept])
        self._used = kept


def _stack_rows(columns: int, expected_rows: int | None) -> int:
    full_size = columns + stage_rows(columns)
    return full_size if expected_rows is None else max(1, min(expected_rows, full_size))


def working_bytes(rows: int, columns: int) -> int:
    """About the most memory that factoring a real matrix and decomposing its factor takes."""
    return 8 * columns * (_stack_rows(columns, rows) + 8 * min(rows, columns))


def triangular_factor(matrix: Array) -> Array:
    """The triangle R of the QR decomposition of a matrix that is in memory."""
    factor = StreamingFactor(matrix.shape[1], len(matrix))
    factor.add(matrix)
    return factor.triangle()


def merged_factor(triangles: list[Array]) -> Array:
    """The triangle R of all the rows that some triangular factors stand for."""
    return triangular_factor(np.vstack(triangles))
