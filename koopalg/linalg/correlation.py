"""Lagged products of series, by FFT."""

import numpy as np

from koopalg._support.values import Array

_SHORTEST_STRETCH = 2**15


def stretch_length(order: int) -> int:
    """How many samples to take at a time: enough to dwarf the overlap, and few for the cache."""
    return max(_SHORTEST_STRETCH, 8 * order)


def lagged_products(series: Array, weights: Array, starts: int, order: int) -> Array:
    """Σ_m w_m Σ_{k < starts} x_m[k + n] conj(x_m[k]) for n = 0, …, order.

    Each row of `series` is one x_m. It is taken to be zero beyond its end.
    """
    import scipy.fft

    heads = series[:, :starts] * weights[:, None]
    if starts == 1 and series.shape[1] > order:
        products: Array = heads[:, 0].conj() @ series[:, : order + 1]
        return products
    real = not np.iscomplexobj(series)
    size = scipy.fft.next_fast_len(starts + order, real)
    if real:
        spectrum = (scipy.fft.rfft(series, size) * scipy.fft.rfft(heads, size).conj()).sum(axis=0)
        products = scipy.fft.irfft(spectrum, size)
    else:
        spectrum = (scipy.fft.fft(series, size) * scipy.fft.fft(heads, size).conj()).sum(axis=0)
        products = scipy.fft.ifft(spectrum)
    return products[: order + 1]
