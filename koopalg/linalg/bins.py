"""The bin of each number, as a histogram has it."""

import numpy as np

from koopalg._support.values import Array

# With edges this near to even ones, in bins, arithmetic misses a number's bin by at most one.
_EVEN_TO = 0.25


def bins_of(edges: Array, x: Array) -> Array:
    """The number of inner edges at or below each x. Even edges take no search."""
    count, width = len(edges) - 1, (edges[-1] - edges[0]) / (len(edges) - 1)
    if not np.abs(edges - edges[0] - width * np.arange(count + 1)).max() < _EVEN_TO * width:
        return np.searchsorted(edges[1:-1], x, side="right")
    with np.errstate(over="ignore"):
        below = ((x - (edges[0] + width / 2)) / width).clip(0, count - 1).astype(np.intp)
    below += x >= np.append(edges[1:-1], np.inf)[below]
    return np.asarray(below)
