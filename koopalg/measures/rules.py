"""Quadrature rules on the circle that match given moments c_0, …, c_N."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON, HALF_THE_DIGITS
from koopalg._support.feedback import warn
from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.szego import closing_coefficient, cmv_matrix, verblunsky_from_moments
from koopalg.linalg.spectral.unitary import unitary_eigenpairs
from koopalg.measures.angles import TURN, wrap
from koopalg.measures.parts import NO_ATOMS, Atoms
from koopalg.measures.positivity import TOLERANCE, verblunsky_within

# Convergence is quadratic, so four steps take one correct digit to all sixteen.
_NEWTON_STEPS = 4


def equispaced_rule(moments: Array) -> Atoms:
    """The interpolatory rule on the (2N + 1)th roots of unity."""
    order = len(moments) - 1
    weights = np.fft.fftshift(np.fft.irfft(moments.conj(), 2 * order + 1))
    return Atoms(TURN * np.arange(-order, order + 1) / (2 * order + 1), weights)


def interpolatory_rule(moments: Array, angles: Array) -> Atoms:
    """The interpolatory rule on any 2N + 1 distinct nodes."""
    count = 2 * len(moments) - 1
    if len(angles) != count or len(np.unique(angles)) != count:
        raise KoopalgValueError(
            f"Moments up to order {len(moments) - 1:,} need {count:,} distinct angles, and were "
            f"given {len(angles):,}, of which {len(np.unique(angles)):,} are distinct points of "
            "the circle."
        )
    try:
        weights = np.linalg.solve(_real_rows(_waves(angles, len(moments))), _real_rows(moments))
    except np.linalg.LinAlgError:
        weights = np.full(count, np.inf)
    if not np.abs(weights).sum() * EPSILON <= HALF_THE_DIGITS * np.abs(moments).max():
        raise KoopalgValueError(
            "On these angles the weights are so large that over half the digits would cancel. "
            "Spread the angles evenly round the circle, or use gauss_szego or nonnegative."
        )
    return Atoms(angles, weights)


def nonnegative_rule(moments: Array, angles: Array) -> Atoms:
    """The non-negative weights on a grid whose moments are nearest, in least squares."""
    from scipy.optimize import nnls

    if not len(angles):
        raise KoopalgValueError("angles is empty. Give a grid of at least one angle.")
    scale = np.abs(moments).max() or 1.0
    # Each c_k with k > 0 stands for c_{−k} too.
    multiplicity = np.append(1, np.full(2 * len(moments) - 2, math.sqrt(2)))
    matrix = multiplicity[:, None] * _real_rows(_waves(angles, len(moments)))
    weights = nnls(matrix, multiplicity * _real_rows(moments / scale), maxiter=30 * len(angles))[0]
    rule = Atoms(angles, scale * weights)
    if (mismatch := _mismatch(rule, moments) / scale) > HALF_THE_DIGITS:
        warn(
            f"No non-negative weights on these {len(angles):,} angles have the moments; the best "
            f"miss by {mismatch:.1e} of the largest. Atoms between the angles cause this, and so "
            "do moments of no positive measure. Try a finer grid, or gauss_szego."
        )
    return rule


def gauss_szego_rule(moments: Array, node: float | None, tolerance: float) -> Atoms:
    """N + 1 nodes with positive weights, or the measure itself if it has fewer atoms."""
    if not moments.any():
        return NO_ATOMS
    alphas = verblunsky_within(moments, tolerance, "A Gauss-Szego rule", "tolerance")
    count, mass = len(moments), moments[0].real
    require_memory(160 * count**2, f"A rule of {count:,} nodes", "Use fewer moments.")
    noise = 16 * EPSILON + max(0, tolerance - TOLERANCE) / count
    exact, definite = verblunsky_from_moments(moments, noise)
    if not definite:
        for guess in _few_atoms(exact, moments):
            rule = _polished(guess, moments)
            if np.all(rule.weights > 0) and _mismatch(rule, moments) <= tolerance * mass:
                return _sorted(rule)
    alphas = exact if definite else alphas
    closing = 1.0 if node is None else closing_coefficient(alphas, cmath.exp(1j * node))
    return _sorted(_eigenvalue_rule(np.append(alphas, closing), mass))


def _few_atoms(alphas: Array, moments: Array) -> Iterator[Atoms]:
    """Guesses at the atoms of a measure whose recursion ended early, the cheaper first."""
    closed = np.append(alphas[:-1], cmath.exp(1j * cmath.phase(alphas[-1])))
    yield _eigenvalue_rule(closed, moments[0].real)
    # Close atoms end it too soon, but still span the range of the whole Toeplitz matrix.
    values, vectors = np.linalg.eigh(scipy.linalg.toeplitz(moments / moments[0].real))
    signal = vectors[:, values > max(16 * EPSILON * values[-1], -4 * values[0])]
    angles = wrap(np.angle(np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0])))
    waves = _real_rows(_waves(angles, len(moments)))
    yield Atoms(angles, np.linalg.lstsq(waves, _real_rows(moments))[0])


def _eigenvalue_rule(alphas: Array, mass: float) -> Atoms:
    angles, vectors = unitary_eigenpairs(cmv_matrix(alphas).toarray())
    return Atoms(angles, mass * np.abs(vectors[0]) ** 2)


def _polished(rule: Atoms, moments: Array) -> Atoms:
    """Refine the atoms by Gauss–Newton steps on all the moments."""
    orders, count = np.arange(len(moments))[:, None], len(rule.angles)
    for _ in range(_NEWTON_STEPS):
        waves, mass = _waves(rule.angles, len(moments)), moments[0].real
        jacobian = np.hstack([waves, 1j * orders * waves * (rule.weights / mass)])
        errors = (moments - waves @ rule.weights) / mass
        step = np.linalg.lstsq(_real_rows(jacobian), _real_rows(errors))[0]
        better = Atoms(wrap(rule.angles + step[count:]), rule.weights + mass * step[:count])
        if not _mismatch(better, moments) < _mismatch(rule, moments) / 2:
            break
        rule = better
    return rule


def _sorted(rule: Atoms) -> Atoms:
    order = np.argsort(rule.angles)
    return Atoms(rule.angles[order], rule.weights[order])


def _mismatch(rule: Atoms, moments: Array) -> float:
    return float(np.abs(rule.moments(len(moments) - 1) - moments).max())


def _waves(angles: Array, count: int) -> Array:
    require_memory(
        64 * count * len(angles),
        f"Matching {count:,} moments on {len(angles):,} angles",
        "Use fewer moments, or interpolatory() on its own nodes.",
    )
    return np.asarray(np.exp(1j * np.outer(np.arange(count), angles)))


def _real_rows(rows: Array) -> Array:
    """Equations for the orders 0 to N, as 2N + 1 real ones."""
    return np.concatenate([rows.real, rows.imag[1:]])
