"""Whether a truncation of delays has removed damping.

The principal components of delays are the smooth part of a window. Where noise drives the system,
keeping only those moves its eigenvalues towards the unit circle, and improves their residuals. The
first half of each window, as an instrument for the second, gives eigenvalues without that bias.
"""

import numpy as np

from koopalg._support.values import Array
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.evidence import Evidence
from koopalg.linalg.products import column_norms
from koopalg.linalg.series.realization import CanonicalPairs, chance_strength
from koopalg.linalg.spectral import eigen

# Speed: so many columns on each side take milliseconds. A larger space gets twice its dimension.
_FEWEST_COLUMNS, _MOST_COLUMNS = 64, 256
# A loss of damping is reported if it is this share of the true one, and this many standard errors.
_LOST_SHARE, _SIGNIFICANT = 1 / 3, 3
# Two eigenvalues belong to one peak if their angles differ by under so many of its half-widths.
_SAME_PEAK = 2


def lost_damping(evidence: Evidence) -> tuple[Doubt, ...]:
    """The doubt, if a space that is cut from delays decays more slowly than the correlations do."""
    geometry, source = evidence.geometry, evidence.geometry.source
    if (
        (geometry.rank is None and geometry.given_tolerance is None)
        or source.dictionary is None
        or source.dictionary.span == 1
        or source.windows is None
        or source.snapshots is None
        or geometry.dimension == source.size
    ):
        return ()
    lengths = np.array([n for g, n in source.bound("").chains for _ in range(g.size)])
    width = int(np.clip(2 * geometry.dimension, _FEWEST_COLUMNS, _MOST_COLUMNS))
    past, future = _halves(lengths, width)
    # A space that keeps half of the window has lost little, and the halves could not show it.
    if len(past) <= geometry.dimension:
        return ()
    factor = source.factor
    scales = column_norms(factor.x).clip(min=1e-300)
    P, F = (factor.x[:, columns] / scales[columns] for columns in (past, future))
    later, Ph = factor.y[:, future] / scales[future], P.conj().T
    found = CanonicalPairs.of(Ph @ P, F.conj().T @ F, Ph @ F, Ph @ later)
    channels = min(int(np.sum(lengths > 1)), len(past))
    lags = -(-len(past) // channels)
    order = found.order(chance_strength(lags, channels, source.snapshots))
    # With over half of the pairs taken, there may be more poles than the halves can tell apart.
    if not order or 2 * order > len(past):
        return ()
    poles, errors = _poles(found, order, lags, source.snapshots)
    fitted = evidence.eigenpairs[0]
    distances = np.abs(fitted[:, None] - poles)
    nearest = distances.argmin(axis=1)
    mutual = distances.argmin(axis=0)[nearest] == np.arange(len(fitted))
    with np.errstate(divide="ignore", invalid="ignore"):
        true, kept = -np.log(np.abs(poles[nearest])), -np.log(np.abs(fitted))
        lost = true - kept > np.maximum(_LOST_SHARE * true, _SIGNIFICANT * errors[nearest])
        lost &= np.abs(np.angle(fitted / poles[nearest])) < _SAME_PEAK * true
        lost &= mutual & (true > _SIGNIFICANT * errors[nearest])
    if not lost.any():
        return ()
    j = np.flatnonzero(lost)[np.argmin(true[lost])]
    message = (
        f"Keeping {geometry.dimension:,} of the {source.size:,} dimensions of these delays has "
        f"removed damping: an eigenvalue decays by {kept[j]:z.2g} a step, where the data's "
        f"correlations decay by {true[j]:.2g}. That happens when noise or chaos drives the system, "
        "and small residuals do not show it. For frequencies with their damping, use resonances."
    )
    return (Doubt(Cause.LOST_DAMPING, message),)


def _halves(lengths: Array, most: int) -> tuple[Array, Array]:
    """Columns in the earlier and the later half of the window. Scattered ones have no aliases."""
    lags = np.concatenate([np.arange(n) for n in lengths])
    half = lengths.max() // 2
    delayed = np.repeat(lengths > half, lengths)
    sides = np.flatnonzero(delayed & (lags < half)), np.flatnonzero(delayed & (lags >= half))
    count, generator = min(most, *map(len, sides)), np.random.default_rng(0)
    return generator.choice(sides[0], count, False), generator.choice(sides[1], count, False)


def _poles(found: CanonicalPairs, order: int, lags: int, samples: int) -> tuple[Array, Array]:
    """The poles, and the errors of their logarithms from the forcing and from sensor noise."""
    poles, vectors = eigen.eigenpairs(found.transition(order))
    moduli = np.abs(poles).clip(min=1e-100)
    unforeseen = found.strengths[:order] ** -2.0 @ np.abs(vectors) ** 2
    variances = np.abs(1 - moduli**2) / 2 + unforeseen / lags + unforeseen**2
    return poles, np.sqrt(variances / samples) / moduli
