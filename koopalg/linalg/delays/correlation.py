"""Lagged products of series, by FFT."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopalg._support.values import Array

# Speed: so many real samples take 256 kB, which keeps their FFT in the cache.
CACHED_STRETCH = 2**15
# Speed: FFTs are at least 64 long, since shorter ones are mostly overhead.
_SHORTEST_SEGMENT = 63


def stretch_length(order: int) -> int:
    """How many samples to take at a time: enough to dwarf the overlap, and few for the cache."""
    return max(CACHED_STRETCH, 8 * order)


def lagged_products(series: Array, weights: Array, starts: int, order: int) -> Array:
    """Σ_m w_m Σ_{k < starts} x_m[k + n] conj(x_m[k]) for n = 0, …, order.

    Each row of `series` is one x_m. It is taken to be zero beyond its end.
    """
    from scipy import fft

    heads = series[:, :starts] * weights[:, None]
    if starts == 1 and series.shape[1] > order:
        return np.asarray(heads[:, 0].conj() @ series[:, : order + 1])
    real = not np.iscomplexobj(series)
    size = fft.next_fast_len(starts + order, real)
    forward: Any = fft.rfft if real else fft.fft
    backward: Any = fft.irfft if real else fft.ifft
    spectrum = (forward(series, size) * forward(heads, size).conj()).sum(axis=0)
    return np.asarray(backward(spectrum, size)[: order + 1])


def cross_correlations(left: Array, right: Array, lags: int) -> Array:
    """Σ_t conj(left[t, f]) right[t + n, g], at index (n, f, g) for each n below `lags`.

    `right` has lags − 1 more rows than `left`. Both are fastest in column-major order.
    """
    (length, count), partners = left.shape, right.shape[1]
    if _direct_cost(count, partners, lags) <= _fourier_cost(count, partners):
        adjoint = left.conj().T
        return np.stack([adjoint @ right[lag : lag + length] for lag in range(lags)])
    size = 1 << max(min(4 * lags, length + lags), _SHORTEST_SEGMENT).bit_length()
    hop = size - lags + 1
    segments = -(-length // hop)
    heads = _padded(left, segments * hop).reshape(count, segments, hop)
    reaches = sliding_window_view(_padded(right, segments * hop + lags - 1), size, axis=1)[:, ::hop]
    real = not (np.iscomplexobj(left) or np.iscomplexobj(right))
    forward, backward = (np.fft.rfft, np.fft.irfft) if real else (np.fft.fft, np.fft.ifft)
    spectra = forward(heads, size).conj().transpose(2, 0, 1) @ forward(reaches).transpose(2, 1, 0)
    return np.asarray(backward(spectra, size, axis=0)[:lags])


def cross_correlation_cost(count: int, partners: int, lags: int) -> float:
    """About the time that each row of `cross_correlations` takes, in flops."""
    return min(_direct_cost(count, partners, lags), _fourier_cost(count, partners))


# Costs are in the time of one flop of a large matrix product.
def _direct_cost(count: int, partners: int, lags: int) -> float:
    return lags * (2 * count * partners + 20 * (count + partners))


def _fourier_cost(count: int, partners: int) -> float:
    return 15 * count * partners + 300 * (count + partners)


def _padded(columns: Array, length: int) -> Array:
    rows = np.zeros((columns.shape[1], length), columns.dtype)
    rows[:, : len(columns)] = columns.T
    return rows
