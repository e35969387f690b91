"""Least residuals at many points at once, with one matrix product for each Lanczos step.

The squared residual at z is the lowest eigenvalue of L − z̄C − zC* + |z|², where L = C*C + E*E. In
the eigenvectors of L, a step needs only C and C*.

The residual of a Ritz vector, taken in double, is an upper bound however roughly the vector was
computed. For the lower bound, the Lanczos polynomials p_j bound the start vector's weight on the
eigenvalues below any μ by 1/Σp_j(μ)². A random start has less than 1e-6/N on the lowest
eigenvector once in a million times, so a point is finished when that bound is smaller.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from koopalg._support.values import Array
from koopalg.linalg.blocks import slices
from koopalg.linalg.products import multiply
from koopalg.linalg.spectral.compression import Compression

SMALL_RESIDUAL = 0.03
"""Below this, squaring and an absolute tolerance leave too few digits."""

# Statistical policy: the chance at each point that the random start hides the lowest eigenvalue.
# The number of steps grows only with its logarithm.
_MISS_PROBABILITY = 1e-6
# A squared residual is allowed so many round-offs of the matrix's norm, as a safety factor.
_ROUNDOFF_MARGIN = 8
# Speed: a batch's vectors take 0.5 MB in single precision, so that a step stays in the cache.
_BATCH_ENTRIES = 2**16
# Speed: the fewest points in a batch, since a product with fewer columns is inefficient.
SMALLEST_BATCH = 64
# Speed: a test of convergence solves an eigenproblem for each point, so the first steps have none.
_FIRST_CHECK = 16
# Every step's vectors are kept, so this caps the memory. Unfinished points go to another method.
_MOST_STEPS = 500


def lanczos_residuals(
    compression: Compression, points: Array, tolerance: float, advance: Callable[[int], object]
) -> Array:
    """Upper bounds within the tolerance, and NaN at the points that need another method."""
    stack, size = np.vstack([compression.inside, compression.outside]), len(compression.inside)
    values = np.full(len(points), np.nan)
    # The round-off of such large squares would swamp any tolerance.
    if not np.abs(stack).max() < 1e6:
        return values
    squares, basis = np.linalg.eigh(stack.conj().T @ stack)
    C, reach = basis.conj().T @ compression.inside @ basis, np.sqrt(squares[-1]) + np.abs(points)
    pending = np.ones(len(points), bool)
    for real, cplx in ((np.float32, np.complex64), (np.float64, np.complex128)):
        with np.errstate(over="ignore"):
            margins = _ROUNDOFF_MARGIN * float(np.finfo(real).eps) * reach**2
        chosen = np.flatnonzero(pending & (margins < SMALL_RESIDUAL * tolerance))
        pending[chosen] = False
        # Points of one modulus tend to finish together, which keeps the batches full.
        chosen = chosen[np.argsort(np.abs(points[chosen]))]
        both = np.vstack([C, C.conj().T]).astype(cplx if np.iscomplexobj(C) else real)
        for piece in slices(len(chosen), max(SMALLEST_BATCH, _BATCH_ENTRIES // size)):
            batch = chosen[piece]
            z, diagonal = points[batch].astype(cplx), squares.astype(real)
            vectors, floors = _batch(both, diagonal, z, margins[batch], 0.9 * tolerance)
            batch, vectors = batch[floors >= 0], multiply(basis, vectors[:, floors >= 0])
            found = compression.residuals(points[batch], vectors)
            values[batch] = np.where(found <= floors[floors >= 0] + tolerance, found, np.nan)
            advance(int(np.isfinite(values[batch]).sum()))
    return values


def _batch(
    both: Array, squares: Array, z: Array, margins: Array, tolerance: float
) -> tuple[Array, Array]:
    """Ritz vectors, and lower bounds on the least residuals. An unfinished point has −1."""
    size, most_steps = len(squares), min(2 * len(squares), _MOST_STEPS)
    floors, active, history = np.full(len(z), -1.0), np.arange(len(z)), []
    combinations = np.zeros((len(z), most_steps), squares.dtype)
    offsets = np.abs(z.astype(np.complex128)) ** 2
    alphas, betas = np.zeros((2, len(z), most_steps))
    start = np.random.default_rng(0).standard_normal((size, 2)).view(np.complex128)
    current = np.repeat((start / np.linalg.norm(start)).astype(z.dtype), len(z), axis=1)
    previous, beta, check = np.zeros_like(current), np.zeros(len(z), squares.dtype), _FIRST_CHECK
    for step in range(1, most_steps + 1):
        history.append((active, current))
        images = (both @ current.view(both.dtype)).view(z.dtype)
        new, scratch = images[:size], images[size:]
        new *= -z.conj()
        scratch *= z
        new -= scratch
        _add_multiple(new, current, squares[:, None], scratch)
        _add_multiple(new, previous, -np.repeat(beta, 2), scratch)
        alpha = _real_products(current, new)
        _add_multiple(new, current, -np.repeat(alpha, 2), scratch)
        beta = np.sqrt(_real_products(new, new)).clip(min=1e-18)
        previous, current = current, (new.view(beta.dtype) * np.repeat(1 / beta, 2)).view(z.dtype)
        alphas[active, step - 1], betas[active, step - 1] = alpha + offsets[active], beta
        if step < check:
            continue
        check = step + max(8, step // 6)
        tridiagonals = alphas[active, :step], betas[active, :step]
        upper = np.sqrt(_lowest_eigenvalues(*tridiagonals, margins[active]).clip(min=0))
        lower = (upper - tolerance).clip(min=0) ** 2 + margins[active]
        small = upper < SMALL_RESIDUAL + tolerance
        done = ~small & (_weight_below(*tridiagonals, lower) < _MISS_PROBABILITY / size)
        floors[active[done]] = upper[done] - tolerance
        for j in active[done]:
            combinations[j, :step] = _lowest_eigenvector(alphas[j, :step], betas[j, : step - 1])
        if not (going := ~(done | small)).any():
            break
        active, z, beta = active[going], z[going], beta[going]
        previous, current = (np.compress(going, v, axis=1) for v in (previous, current))
    return _combined(history, combinations), floors


def _combined(history: list[tuple[Array, Array]], combinations: Array) -> Array:
    """Add up each point's Lanczos vectors. Later steps hold fewer of the points."""
    total, factors = np.zeros_like(history[0][1]), combinations.T
    for _, run in itertools.groupby(enumerate(history), lambda entry: len(entry[1][0])):
        steps = list(run)
        active, first = steps[0][1]
        part, scratch = np.zeros_like(first), np.empty_like(first)
        for step, (_, vectors) in steps:
            _add_multiple(part, vectors, np.repeat(factors[step, active], 2), scratch)
        total[:, active] += part
    return total


def _lowest_eigenvector(diagonal: Array, couplings: Array) -> Array:
    routines: Any = get_lapack_funcs(("stebz", "stein"), (diagonal,))
    _, values, blocks, splits, _ = routines[0](diagonal, couplings, 2, 0, 0, 1, 1, 0, "B")
    return np.asarray(routines[1](diagonal, couplings, values[:1], blocks, splits)[0][:, 0])


def _add_multiple(target: Array, vectors: Array, factors: Array, scratch: Array) -> None:
    real = factors.dtype
    np.multiply(vectors.view(real), factors, out=scratch.view(real))
    target += scratch


def _real_products(left: Array, right: Array) -> Array:
    real = left.real.dtype
    parts = np.einsum("ij,ij->j", left.view(real), right.view(real))
    return np.asarray(parts[::2] + parts[1::2])


def _lowest_eigenvalues(alphas: Array, betas: Array, margins: Array) -> Array:
    """Each tridiagonal matrix's lowest eigenvalue, raised by its margin for round-off."""
    stebz: Any = get_lapack_funcs("stebz", (alphas,))
    rows = zip(alphas, betas[:, :-1], margins, strict=True)
    return np.array([stebz(a, b, 2, 0, 0, 1, 1, m / 8, "E")[1][0] + m for a, b, m in rows])


def _weight_below(alphas: Array, betas: Array, points: Array) -> Array:
    """1/Σp_j(μ)², if μ is below all the Ritz values, where the p_j alternate in sign."""
    before, value = np.zeros(len(points)), np.ones(len(points))
    total, below, coupling = np.ones(len(points)), np.ones(len(points), bool), before
    for gap, beta in zip(alphas.T - points, betas.T, strict=True):
        following = (gap * value - coupling * before) / beta
        below &= following > 0
        # Capping the polynomials avoids overflow, and can only loosen the bound.
        scale = 1e20 / np.maximum(np.abs(following), 1e20)
        before, value, coupling = value * scale, following * scale, beta
        total += value**2
    return np.where(below, 1 / total, 1.0)
