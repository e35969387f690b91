"""Blocks of delays with their dense matrices, and a way to compare factors in every direction."""

import numpy as np

from koopalg.linalg.delays.delay_block import DelayBlock
from tests.oracles import hankel


def block_of(runs, chains, images):
    """Runs of shape (members, times, functions), dealt out to chains of (functions, delays)."""
    lengths, firsts = [n for _, n in chains], np.cumsum([0, *(p for p, _ in chains)])
    width = runs.shape[1] - max(lengths) - images + 1
    series = [
        runs[:, : width + n + images - 1, first : first + p]
        for first, (p, n) in zip(firsts, chains, strict=False)
    ]
    return DelayBlock(series, lengths, images)


def dense(block):
    """The rows of a block, from one Hankel matrix for each run and chain."""
    rows = []
    for run in zip(*block.series, strict=True):
        chains = list(zip(run, block.lengths, strict=True))
        delays = [hankel(x[: len(x) - block.images], n) for x, n in chains]
        rows.append(np.hstack(delays + [x[n:] for x, n in chains if block.images]))
    return np.vstack(rows)


def assert_as_good_as_qr(triangle, matrix):
    """‖Rx‖ is ‖Ax‖ for every x, to eight figures or to the round-off of the unit columns."""
    assert triangle.shape == (min(matrix.shape), matrix.shape[1])
    assert np.array_equal(triangle, np.triu(triangle))
    assert np.all(triangle.diagonal().real >= 0)
    largest = np.abs(matrix).max(axis=0)
    assert not triangle[:, largest == 0].any()
    largest[largest == 0] = 1
    norms = largest * np.linalg.norm(matrix / largest, axis=0).clip(min=1)
    ours, exact = triangle / norms, np.linalg.qr(matrix / norms, mode="r")
    assert np.abs(ours.conj().T @ ours - exact.conj().T @ exact).max() < 1e-11
    for floor in (1e-6, 1e-9, 1e-12):
        padding = floor * np.eye(len(norms))
        reference = np.linalg.qr(np.vstack([exact, padding]), mode="r")
        stretches = np.linalg.svdvals(np.linalg.solve(reference.T, np.vstack([ours, padding]).T))
        assert np.abs(stretches - 1).max() < 1e-8 + 2e-14 / floor
