"""The eigenvalues nearest to a stationary one, their invariant subspace, and a chain's limit."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from koopalg._support.sparse import is_sparse, to_dense
from koopalg._support.values import Array
from koopalg.errors import ConvergenceError
from koopalg.linalg.spectral.schur import ROUNDOFF, leading_schur

# Up to this size a dense Schur form is as quick as setting up an iteration.
_LARGEST_DIRECT = 60
# A banded factorisation of so many operations takes about a second, and SuperLU's takes less.
_FACTORED_UP_TO = 2e10
# So far beyond 1, a shift leaves ten digits in a solve, and still parts rates of one in a million.
_SHIFT = 1e-6
# The relative residuals of wanted eigenvectors, and of the next, whose rate only shows the gap.
_TIGHT, _LOOSE = 1e-10, 1e-2
# ARPACK's vectors without a factorisation, and its restarts: about 40,000 products in all.
_KRYLOV_VECTORS, _RESTARTS = 40, 1000
# A chain has reached its limit when a step moves this share of the mass, which is round-off.
_SETTLED = 1e-14
# Round-off over this shift moves 1e-7 of the mass between sets that do not mix.
_LIMIT_SHIFT = 1e-9
# The steps of a chain that are tried before it is factored, and the solves after that.
_STEPS, _SOLVES = 3000, 100


def slow_subspace(matrix: Any, count: int, stationary: float = 1.0) -> tuple[Array, Array]:
    """Up to `count` + 1 eigenvalues, nearest to `stationary` first, and `count` Schur vectors.

    A sparse matrix must be similar to a stochastic one. If it is too wide to factor, its
    eigenvalues are sought among those of largest real part.
    """
    if is_sparse(matrix) and matrix.shape[0] > max(_LARGEST_DIRECT, 8 * count):
        span, following = _slow_span(matrix, count)
        values, vectors = slow_subspace(span.T @ (matrix @ span), count)
        return np.append(values, following)[: count + 1], span @ vectors
    matrix = to_dense(matrix)
    if np.abs(matrix - matrix.conj().T).max() <= ROUNDOFF * np.abs(matrix).max():
        values, vectors = np.linalg.eigh(matrix)
        order = np.argsort(np.abs(values - stationary), kind="stable")
        return values[order[: count + 1]] + 0j, vectors[:, order[:count]]
    values = scipy.linalg.eigvals(matrix)
    values = values[np.argsort(np.abs(values - stationary), kind="stable")]
    return values[: count + 1], leading_schur(matrix, values[:count])[1]


def limit_of(chain: Any, start: Array) -> Array:
    """The distribution that a sparse stochastic matrix reaches from `start`, averaged over time."""
    forward, masses = chain.T.tocsr(), start / start.sum()
    for _ in range(0 if _is_narrow(chain) else _STEPS):
        if np.abs(change := forward @ masses - masses).sum() < _SETTLED:
            return np.asarray(masses)
        # Half of the mass waits, so that a periodic chain settles too.
        masses = masses + change / 2
    solve = _shifted(forward, _LIMIT_SHIFT).solve
    for _ in range(_SOLVES):
        masses = solve(masses)
        masses /= masses.sum()
        if np.abs(forward @ masses - masses).sum() < _SETTLED:
            break
    return np.asarray(masses)


def _slow_span(matrix: Any, count: int) -> tuple[Array, complex]:
    """A real basis that holds the slow subspace, and the slowest eigenvalue outside it.

    One Krylov space holds one eigenvector of a repeated eigenvalue, so ARPACK starts again on what
    is left until that is faster than what it has found.
    """
    size, factored, rng = matrix.shape[0], _is_narrow(matrix), np.random.default_rng(0)
    apply = _shifted(matrix, _SHIFT).solve if factored else matrix.__matmul__
    span = np.empty((size, 0))

    def search(wanted: int, tolerance: float) -> tuple[Array, Array]:
        # ARPACK's tolerance is relative to the eigenvalue, and a loose one is meant for the rate.
        offset = 0 if factored or tolerance == _TIGHT else 1 + _SHIFT

        def outside(vector: Array) -> Array:
            image = apply(vector - span @ (span.T @ vector))
            return np.asarray(image - span @ (span.T @ image) - offset * vector)

        width = min(size, max(2 * wanted + 8, 0 if factored else _KRYLOV_VECTORS))
        action: Any = LinearOperator((size, size), outside, dtype=np.float64)
        options: Any = {"which": "LM" if factored else "LR", "maxiter": _RESTARTS, "ncv": width}
        try:
            values, vectors = eigs(action, wanted, v0=rng.random(size), tol=tolerance, **options)
        except ArpackError as error:
            raise ConvergenceError(
                f"ARPACK did not find the {count} slowest eigenvalues, as when they have no gap "
                "after them. Ask for another count, or take a longer step with data.lagged."
            ) from error
        return (1 + _SHIFT - 1 / values if factored else values + offset), vectors

    found, vectors = search(count, _TIGHT)
    while True:
        span = scipy.linalg.orth(np.hstack([span, vectors.real, vectors.imag]), _SHIFT)
        following = search(1, _LOOSE)[0][0]
        slack = 1 - 2 * _LOOSE
        if (
            len(found) > 2 * count
            or abs(1 - following) + _TIGHT >= slack * np.sort(abs(1 - found))[count - 1]
        ):
            return span, complex(following)
        more, vectors = search(1, _TIGHT)
        found = np.append(found, more)


def _shifted(matrix: Any, shift: float) -> Any:
    return splu(((1 + shift) * scipy.sparse.eye_array(matrix.shape[0]) - matrix).tocsc())


def _is_narrow(matrix: Any) -> bool:
    """Whether the rows have an order in which the band is cheap to factor."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if (size := matrix.shape[0]) ** 3 <= _FACTORED_UP_TO / 100:
        return True
    places, entries = np.argsort(reverse_cuthill_mckee(matrix.tocsr())), matrix.tocoo()
    band = float(np.abs(places[entries.row] - places[entries.col]).max())
    return bool(size * band**2 <= _FACTORED_UP_TO)
