"""Generalised Laplace analysis: spectral projections as averages along an orbit."""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from koopalg._support.arguments import Scalar, as_count, as_instance, as_scalar
from koopalg._support.arrays import EPSILON, finite_copy
from koopalg._support.feedback import progress, warn
from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.algebra import Observable, Operator
from koopalg.algebra.operator import require_square
from koopalg.algebra.space import ObservableLike, member
from koopalg.data import SnapshotData
from koopalg.data.ensemble import Ensemble
from koopalg.data.points import Points
from koopalg.data.snapshots import windows_of
from koopalg.data.tasks import sum_over_boxes
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import boxes, piece_rows, slices
from koopalg.linalg.products import SAFE_MAGNITUDE, column_norms, multiply

# Later terms may exceed earlier ones by this factor without a warning. A smaller one would take
# beats and noise for growth, and a larger one would miss slow growth.
_GROWTH_ALLOWANCE = 1.2
# The exponential overflows a double just above 709.
_LARGEST_EXPONENT = 700.0
# Deflation that leaves under six figures draws a warning.
_WARNED_ROUNDOFF = 1e-6
# Deflation that leaves under two figures is refused.
_REFUSED_ROUNDOFF = 1e-2
# Speed: wide states are cut across their coordinates, so that each product still sums many times.
_FEWEST_TIMES = 256


def laplace_average(
    series: ArrayLike | SnapshotData, z: ArrayLike, *, deflate: ArrayLike = ()
) -> Any:
    """(1/n) Σ z⁻ᵏ series[k] over k = 1, …, n, where n is one less than the length.

    If no point of the spectrum is larger than z in modulus, this tends to the Koopman mode at z,
    times the eigenfunction's value at the first state. It needs no spectral gap, and other atoms
    fade like 1/n. The series is read once, in blocks, for all the z together. A
    `KoopalgWarning` says when z⁻ᵏ makes the terms grow, as a z inside the circle does to a tone.

    Parameters
    ----------
    series
        Of shape (T,), (T, d) or `(T, *field_shape)`, or the `SnapshotData` of one trajectory.
    z
        One point or an array of them. The result has the shape of z, followed by that of a state.
    deflate
        Eigenvalues larger than z, which are first filtered out. Each takes one off n. Round-off
        along them still grows, so this suits short series only, and says when it does not.

    Examples
    --------
    >>> k = np.arange(1001)
    >>> series = 3 * np.exp(0.7j * k) + np.cos(2.0 * k)
    >>> abs(laplace_average(series, np.exp([0.7j, 2j, 1j]))).round(1)
    array([3. , 0.5, 0. ])
    """
    trajectory, layout = _one_trajectory(series)
    points, others = finite_copy(z, "z"), finite_copy(deflate, "deflate").ravel()
    flat, size = points.ravel().astype(np.complex128), math.prod(trajectory.state_shape)
    if (n := trajectory.length - 1 - len(others)) < 1:
        raise KoopalgValueError(f"The series needs at least {len(others) + 2} samples.")
    taps = _deflation(flat, others, n, trajectory.precision)
    if -n * math.log(np.abs(flat).min(initial=1)) > _LARGEST_EXPONENT:
        raise KoopalgValueError(
            f"With |z| = {np.abs(flat).min():g}, the factor z^-{n} is beyond double precision. "
            "Use a shorter series."
        )
    inside = np.unique(np.abs(flat[_amplifies(flat, n)]))
    rows = len(flat) + 2 * len(inside)
    require_memory(16 * rows * size, f"{len(flat):,} averages", "Ask for fewer at a time.")
    sums = np.empty((rows, size), np.complex128)
    if len(flat):
        with np.errstate(all="ignore"):
            partial_sums = functools.partial(_partial_sums, flat, taps, n, inside)
            sums = sum_over_boxes(trajectory, partial_sums, sums)
    if not np.isfinite(averages := sums[: len(flat)]).all():
        raise _diverges()
    early, late = sums[len(flat) :].real.sum(axis=1).reshape(2, -1)
    if len(growing := inside[late > _GROWTH_ALLOWANCE * early]):
        warn(
            f"At |z| = {growing[-1]:.9g}, the factor z⁻ᵏ makes the terms grow, so the average does "
            "not converge: the series has a part, or noise, that decays more slowly. For a steady "
            "tone take z/|z|. Otherwise use a shorter series, or deflate the larger eigenvalues."
        )
    return layout.fields(averages.reshape(*points.shape, size))[()]


def laplace_projection(
    A: Operator,
    g: ObservableLike,
    z: Scalar,
    steps: int,
    *,
    deflate: ArrayLike = (),
    shift: Scalar | None = None,
) -> Observable:
    """(1/n) Σ z⁻ᵏAᵏg over k = 1, …, n, which tends to the component of g with eigenvalue z.

    That holds if A is diagonalisable and has no larger eigenvalue, with an error of O(1/n). On a
    Jordan block it diverges. Only applications of A are used.

    Parameters
    ----------
    A
        Any operator on a space.
    g
        An observable of that space, or whatever ``space.project`` takes.
    z
        The eigenvalue.
    steps
        n.
    deflate
        Larger eigenvalues to filter out first, as in `laplace_average`.
    shift
        A point that is nearer to z than to any other eigenvalue. The average is then taken for
        (A − shift)⁻¹, of which z is the largest. This is stable where deflation is not.

    Examples
    --------
    >>> from koopalg import GalerkinOperator, Monomials, Quadrature
    >>> data = SnapshotData.from_map(lambda x: x / 2, Quadrature.gauss_legendre(4))
    >>> K = GalerkinOperator(Monomials(2), data)
    >>> part = laplace_projection(K, lambda x: 1 + 3 * x + x**2, 0.5, 1000, shift=0.51)
    >>> abs(part.coefficients).round(3)
    array([0., 3., 0.])
    """
    require_square(as_instance(A, Operator, "A", "For a series, use laplace_average."), "iterate")
    vector, n = member(A.domain, g, "average this observable").coordinates, as_count(steps, "steps")
    point, others = as_scalar(z, "z"), finite_copy(deflate, "deflate").ravel()
    if shift is not None:
        if (sigma := as_scalar(shift, "shift")) == point or sigma in others:
            raise KoopalgValueError("shift must be near the eigenvalue, and not equal to one.")
        A, point, others = A.resolvent(sigma), 1 / (point - sigma), 1 / (others - sigma)
    _deflation(np.array([point]), others, n, EPSILON)
    for other in others:
        vector = (A.matvec(vector) - other * vector) / (point - other)
    total, sizes = np.zeros_like(vector), np.empty(n)
    for k in range(n):
        with np.errstate(over="ignore", invalid="ignore"):
            vector = A.matvec(vector) / point
            total = total + vector / n
            sizes[k] = column_norms(vector)
        if not sizes[k] < SAFE_MAGNITUDE:
            raise _diverges()
    if _grows_geometrically(sizes):
        warn(
            "The terms grow, so this average does not converge: g has a part whose eigenvalue is "
            "larger than z in modulus. Give a shift near z, or deflate that eigenvalue."
        )
    return Observable(A.domain, total)


def _grows_geometrically(sizes: Array) -> bool:
    """Whether some terms end in growth that does not slacken, as that of a Jordan block does."""
    if not (part := len(sizes) // 4) or not sizes.all():
        return False
    first, middle, last = np.log(sizes[-3 * part :].reshape(3, -1).mean(axis=1))
    return bool(
        last - first > math.log(_GROWTH_ALLOWANCE) and last - middle > 0.9 * (middle - first)
    )


def _amplifies(points: Array, n: int) -> Array:
    """Whether z⁻ᵏ grows by more than the allowance over half of the terms."""
    return np.asarray(np.abs(points) < _GROWTH_ALLOWANCE ** (-2 / n))


def _partial_sums(points: Array, taps: Array, n: int, moduli: Array, stretch: Ensemble) -> Array:
    """What some of the times add to the averages of some of the coordinates.

    Below those rows are the sizes of the first half of the terms, and then of the second, for a z
    of each of the moduli.
    """
    size = math.prod(stretch.state_shape)
    sums = np.zeros((len(points) + 2 * len(moduli), size), np.complex128)
    step = max(_FEWEST_TIMES, min(piece_rows(size), piece_rows(2 * len(points))))
    with progress(stretch.length * size, "values") as advance, np.errstate(all="ignore"):
        for times in slices(stretch.length, step):
            k = stretch.start + np.arange(times.start, times.stop)[:, None]
            weights = sum(
                np.where((k > lag) & (k <= n + lag), tap * points ** (lag - k) / n, 0)
                for lag, tap in enumerate(taps)
            )
            for place, box in boxes(stretch.state_shape, piece_rows(len(k))):
                block = stretch.read(times=times, coordinates=box)[0]
                sums[: len(points), place] += multiply(block.T, np.asarray(weights)).T
                if len(moduli) and (count := len(k) + 1 - len(taps)) > 0:
                    terms = sum(tap * block[lag:][:count] for lag, tap in enumerate(taps[:, 0]))
                    halves = (k > 0) & (k <= n // 2), (k > n - n // 2) & (k <= n)
                    gains = np.hstack([np.where(half, moduli**-k / n, 0) for half in halves])
                    sums[len(points) :, place] += gains[:count].T @ np.abs(terms)
                advance(block.size)
    return sums


def _deflation(points: Array, others: Array, n: int, precision: float) -> Array:
    """The taps of Π(S − λ)/(z − λ) for the shift S: a row for each lag, and a column for each z."""
    if not points.all():
        raise KoopalgValueError("z must not be 0, since the average divides by its powers.")
    gains = np.prod(points[:, None] - others, axis=1)
    if not gains.all():
        raise KoopalgValueError("z is among the eigenvalues to deflate. Leave it out of them.")
    if len(others) and len(points):
        growth = n * math.log(max(1, np.abs(others).max() / np.abs(points).min()))
        error = precision * math.exp(min(growth, _LARGEST_EXPONENT)) / n
        advice = (
            f"Over {n:,} steps, round-off along the deflated eigenvalues grows to {error:.0e} "
            "of their size. Use fewer steps, or laplace_projection with a shift."
        )
        if error > _REFUSED_ROUNDOFF:
            raise KoopalgValueError(advice)
        if error > _WARNED_ROUNDOFF:
            warn(advice)
    return np.outer(polynomial.polyfromroots(others), 1 / gains)


def _one_trajectory(series: ArrayLike | SnapshotData) -> tuple[Ensemble, Points]:
    if not isinstance(series, SnapshotData):
        series = SnapshotData.from_trajectory(series)
    first, *others = (pairs := windows_of(series)).ensembles
    if pairs.stride > 1:
        raise KoopalgValueError("A Laplace average uses every sample. Give the data without a lag.")
    if others or first.members > 1:
        raise KoopalgValueError(
            "A Laplace average runs along one trajectory, and this data has several. Each has its "
            "own phase, so average them one by one."
        )
    return first, pairs.points


def _diverges() -> KoopalgValueError:
    return KoopalgValueError(
        "The average overflows: part of the spectrum is larger than z in modulus. Deflate it, or "
        "use laplace_projection with a shift."
    )
