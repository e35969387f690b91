"""A low-rank factor of a semidefinite matrix that is never formed: randomly pivoted Cholesky.

Each pivot is drawn in proportion to what is left of its diagonal entry. Rejection sampling draws a
block of them at once with that same law, so the work is done by matrix products.
"""

from collections.abc import Callable

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value

# So many candidates a round keep the products efficient, and their own matrix small.
_MOST_CANDIDATES = 160
# A round draws this many candidates for each pivot that the last one found, and never under 24.
_CANDIDATES_PER_PIVOT, _FEWEST_CANDIDATES = 5, 24
# A pivot below this share of the largest that is left would amplify round-off by its inverse root.
_LEAST_PIVOT = 1e-2
# What is left of a diagonal entry has the round-off of a sum of a few hundred squares.
_ROUNDOFF = 32 * EPSILON
# A matrix that is computed in single precision is Hermitian and semidefinite only to about this.
_SINGLE_ROUNDOFF = 1e-6
# The factor, its copy as it grows, and the pairs of its rows that are factored next.
_BYTES_PER_ENTRY = 32


@attrs.frozen(slots=False, eq=False)
class PivotedCholesky(Value):
    """The matrix is about FF*, for the `factor` F, whose rows at the `pivots` are a triangle."""

    factor: Array
    pivots: Array


def pivoted_cholesky(
    entries: Callable[[Array | slice, Array], Array],
    diagonal: Array,
    most: int,
    rng: np.random.Generator,
) -> PivotedCholesky | None:
    """At most so many columns, or as many as the numerical rank. None if it is not semidefinite.

    `entries` gives the matrix at some rows and columns. For k columns of n entries, it takes
    O(nk²) time and O(nk) memory.
    """
    left, size = diagonal.real.copy(), float(np.abs(diagonal).max())
    blocks: list[Array] = []
    pivots: list[int] = []
    candidates = 2 * _FEWEST_CANDIDATES
    with progress(min(most, len(left)), "pivots") as advance:
        while len(pivots) < most:
            # A negative entry shows how much noise the matrix has.
            floor = max(_ROUNDOFF * size, -4 * left.min())
            if left.min() < -_SINGLE_ROUNDOFF * size * (1 + len(pivots)) or not size:
                return None
            if left.max() <= floor:
                break
            least = max(floor, _LEAST_PIVOT * left.max())
            chances = np.where(left > least, left, 0)
            drawn = rng.choice(len(left), candidates, p=chances / chances.sum())
            block = entries(drawn, drawn) - sum(F[drawn] @ F[drawn].conj().T for F in blocks)
            if np.abs(block - block.conj().T).max() > _SINGLE_ROUNDOFF * size:
                return None
            left[drawn] = block.diagonal().real
            accepted, triangle = _accepted(block, least, most - len(pivots), rng)
            candidates = _CANDIDATES_PER_PIVOT * len(accepted)
            candidates = min(max(candidates, _FEWEST_CANDIDATES), _MOST_CANDIDATES)
            if not accepted:
                continue
            pivots += (new := drawn[accepted]).tolist()
            require_memory(
                _BYTES_PER_ENTRY * len(left) * len(pivots),
                f"A kernel of rank over {len(pivots):,} on {len(left):,} states",
                "Use a smoother or a wider kernel, or fewer states.",
            )
            blocks.append(_columns(entries(slice(None), new), blocks, new, triangle))
            left -= np.einsum("ij,ij->i", blocks[-1], blocks[-1].conj()).real
            left[pivots] = 0
            advance(len(new))
    return PivotedCholesky(np.hstack(blocks), np.array(pivots))


def _accepted(
    block: Array, least: float, most: int, rng: np.random.Generator
) -> tuple[list[int], Array]:
    """The candidates that are kept, each with the chance that is left of it, and their factor."""
    limits = np.maximum(rng.random(len(block)) * block.diagonal().real, least)
    factor, accepted = np.zeros_like(block), list[int]()
    for j in range(len(block)):
        known = factor[:, : len(accepted)]
        if block[j, j].real - np.vdot(known[j], known[j]).real > limits[j] and len(accepted) < most:
            column = block[:, j] - known @ known[j].conj()
            factor[:, len(accepted)] = column / np.sqrt(column[j].real)
            accepted.append(j)
    return accepted, np.tril(factor[accepted, : len(accepted)])


def _columns(entries: Array, blocks: list[Array], new: Array, triangle: Array) -> Array:
    for F in blocks:
        entries = entries - F @ F[new].conj().T
    # No pivot is far below the largest, so the inverse is accurate, and its product is fast.
    inverse = scipy.linalg.solve_triangular(triangle, np.eye(len(new)), lower=True)
    return np.asarray(entries @ inverse.conj().T)
