"""Products with a matrix of delays, from its series folded into rows.

Some b consecutive windows of L delays share b + L − 1 samples. With those as one row, Ψc is a
product with a band of b shifted copies of c, and Ψ*r sums the diagonals of another product. The
terms are those of the plain product, so unlike an FFT this keeps small values beside large ones.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.products import multiply, multiply_adjoint

# Speed: a wider band makes a more efficient matrix product, but multiplies more zeros.
_WIDEST_PRODUCT = 64


def combinations(block: DelayBlock, coefficients: Array) -> Array:
    """The product Ψc, with a row for each window and a column for each column c."""
    count, results = coefficients.shape[1], []
    for piece in _pieces(block, count):
        total = np.zeros((1, 1, count))
        for values, places in piece.chains():
            (p, depth), fold = places.shape, _fold(piece, places.shape[1], count)
            band = np.zeros((p, fold + depth - 1, fold, count), coefficients.dtype)
            band[:, _diagonals(depth, fold), np.arange(fold)] = coefficients[places][:, :, None]
            sums = multiply(_folded(values, depth, fold), band.reshape(-1, fold * count))
            total = total + sums.reshape(piece.members, -1, count)[:, : piece.width]
        results.append(total.reshape(-1, count))
    return results[0] if len(results) == 1 else np.concatenate(results)


def pairings(block: DelayBlock, targets: Array, norms: Array) -> Array:
    """The product (Ψ/norms)*r, for each column r. Dividing first keeps it in range."""
    count, start = targets.shape[1], 0
    totals = np.zeros((block.columns, count), np.result_type(targets, *block.series))
    for piece in _pieces(block, count):
        runs = targets[start : start + piece.members * piece.width]
        runs, start = runs.reshape(piece.members, piece.width, count), start + len(runs)
        for values, places in piece.chains():
            (p, depth), fold = places.shape, _fold(piece, places.shape[1], count)
            units = norms[places].max(axis=1)
            rows = _folded(values * (1 / units), depth, fold)
            products = multiply_adjoint(
                rows, _padded(runs, -piece.width % fold).reshape(len(rows), -1)
            )
            band = products.reshape(p, -1, fold, count)[:, _diagonals(depth, fold), np.arange(fold)]
            totals[places] += band.sum(axis=2) * (units[:, None] / norms[places])[:, :, None]
    return totals


def _pieces(block: DelayBlock, count: int) -> Iterator[DelayBlock]:
    fold = _fold(block, max(block.lengths), count)
    return block.pieces(fold * piece_rows(2 * block.columns))


def _fold(block: DelayBlock, depth: int, count: int) -> int:
    """How many windows share a row. The band grows with it, so a small block takes few."""
    most = min(_WIDEST_PRODUCT // count, depth, math.isqrt(block.members * block.width // count))
    return math.ceil(block.width / math.ceil(block.width / max(most, 1)))


def _diagonals(depth: int, fold: int) -> Array:
    return np.add.outer(np.arange(depth), np.arange(fold))


def _folded(values: Array, depth: int, fold: int) -> Array:
    """A row for each `fold` windows of a run, with each function's samples in turn."""
    padded = _padded(values, (depth - 1 - values.shape[1]) % fold)
    rows = sliding_window_view(padded, fold + depth - 1, axis=1)[:, ::fold]
    return np.ascontiguousarray(rows).reshape(-1, rows.shape[2] * rows.shape[3])


def _padded(runs: Array, extra: int) -> Array:
    if not extra:
        return runs
    return np.concatenate([runs, np.zeros((len(runs), extra, runs.shape[2]))], axis=1)
