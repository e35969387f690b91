"""The choice of the delays, and of how many poles stand above chance."""

import math

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.windows import Windows
from koopalg.linalg.series.realization import (
    RIDGE,
    CanonicalPairs,
    autoregressive_order,
    chance_strength,
)
from koopalg.oscillations.resonances.channels import Channels
from koopalg.oscillations.resonances.passes import (
    centred,
    effective_count,
    lagged_grams,
    typical_length,
    windows_for,
)

# Speed: the 17 decompositions of a past of this many values take about half a second.
_LARGEST_PAST = 240
# With this many samples to each value of the past, chance gives correlations of about 0.9.
_SAMPLES_PER_VALUE = 6
# A window of twice the delays then takes half of a trajectory, and leaves the rest to slide over.
_DELAYS_PER_TRAJECTORY = 4
# The median of so many errors is good to about 6%.
_MIXTURES = 16
# Where a few blocks hold the bursts, their scatter is unsure by the ratio of Student's quantile for
# 8 degrees of freedom to the normal one, at the threshold.
_FEW_BURSTS = 1.4
# Student's t with the blocks' 15 degrees of freedom passes this four times in a million, which
# allows for a search over all the pairs of directions.
_OWN_ERRORS = 7
# With under a quarter of the delays, too much of the past is lost.
_HALVINGS = 2
# A past is too short if more of it would cut the squared error of a forecast by this factor.
_BETTER_FORECAST = 1.25
# Useless coefficients lower its log by 1/M each on average, and hardly by so many times that.
_LUCKY_GAIN = 4
# A forecast whose error has this share of the variance is exact but for the ridge.
_EXACT_FORECAST = 1e5 * RIDGE
# The nodes of an exact rule leave only round-off, like that of so many samples.
_SAMPLES_OF_A_RULE = 1e8


def sample_count(windows: Windows) -> float:
    """The number of samples that sets the size of chance correlations."""
    return _SAMPLES_OF_A_RULE if windows.is_rule else effective_count(windows)


def canonical_pairs(covariance: Array, channels: int, delays: int) -> CanonicalPairs:
    """From the covariance of at least 2·delays + 1 consecutive samples."""
    size = channels * delays
    past, future, later = (slice(start, start + size) for start in (0, size, size + channels))
    parts = (past, past), (future, future), (past, future), (past, later)
    return CanonicalPairs.of(*(covariance[part] for part in parts))


def chosen_delays(channels: Channels, pairs: Windows, fewest: int) -> int:
    """Twice the order of the best autoregression, doubled or halved while that shows more poles.

    That many delays hold all that the past foretells. A weak and narrow resonance hardly helps to
    foretell one step, and may need more. A broad one in a short record may stand out with fewer.
    """
    count, length = channels.count, typical_length(channels, pairs)
    affordable = min(_LARGEST_PAST, pairs.weighted_count // _SAMPLES_PER_VALUE) // count
    most = min(affordable, (length + 1) // _DELAYS_PER_TRAJECTORY)
    room = max(most, fewest)
    if room < affordable and not pairs.is_rule and _remembers_more(channels, pairs, room, length):
        warn(
            f"The record's pieces have about {length:,} consecutive samples, which leaves room for "
            f"only {counted(room, 'delay')}, and its memory is longer. Resonances may be missing "
            "or merged. Pass more delays if the pieces allow it, or fill the shortest gaps."
        )
    if most <= fewest:
        return fewest
    windows = windows_for(channels, pairs, 2 * most + 1)
    covariance, samples = centred(lagged_grams(channels, windows)), sample_count(windows)
    size = (most + 1) * count
    first = max(2 * autoregressive_order(covariance[:size, :size], count, samples), fewest, 2)

    def merit(delays: int) -> tuple[int, bool, float]:
        found = canonical_pairs(covariance, count, delays)
        chance = chance_strength(delays, count, samples)
        order = found.order(chance)
        margin = found.strengths[order - 1] / chance if order else 0.0
        return order, delays >= min(first, most), margin

    ladder = first * 2.0 ** np.arange(-_HALVINGS, most.bit_length())
    return max(sorted({int(n) for n in ladder.clip(max(fewest, 2), most)}), key=merit)


def _remembers_more(channels: Channels, pairs: Windows, delays: int, length: int) -> bool:
    """Whether twice the delays foretell the next sample far better, so these miss some state."""
    count, longer = channels.count, min(length - 1, 2 * delays)
    if longer <= delays:
        return False
    windows = windows_for(channels, pairs, longer + 1)
    if (spare := sample_count(windows) - (longer + 1) * count) <= 0:
        return False
    covariance = centred(lagged_grams(channels, windows))
    covariance += RIDGE * max(1.0, np.abs(covariance).max()) * np.eye(len(covariance))

    def log_error(depth: int) -> float:
        past, last = slice((longer - depth) * count, -count), slice(-count, None)
        fit = np.linalg.solve(covariance[past, past], covariance[past, last])
        error = covariance[last, last] - covariance[last, past] @ fit
        return float(np.linalg.slogdet(error + _EXACT_FORECAST * np.eye(count))[1])

    luck = _LUCKY_GAIN * (longer - delays) * count**2 / spare
    return log_error(delays) - log_error(longer) > math.log(_BETTER_FORECAST) + luck


def significant_order(found: CanonicalPairs, grams: Array, channels: int, samples: float) -> int:
    """How many pairs stand above chance, given the Gram matrices of the record's blocks.

    Noise that comes in bursts, and samples that repeat each other, give larger chance correlations
    than their number suggests. Random mixtures of the weaker pairs have such correlations, and
    their scatter among the blocks shows by how much. A pair must also stand clear of its own
    scatter, which one burst makes large.
    """
    size = len(found.correlations)
    chance = chance_strength(size // channels, channels, samples)
    if not (order := found.order(chance)) or len(grams) == 1:
        return order
    weaker = slice(size // 2, size)
    mixtures = np.random.default_rng(0).standard_normal((2, size - size // 2, _MIXTURES))
    left, right = mixtures / np.linalg.norm(mixtures, axis=1, keepdims=True)
    typical = _errors(grams, found.past[:, weaker] @ left, found.future[:, weaker] @ right)
    inflation = max(1.0, float(np.median(typical)) * math.sqrt(samples))
    levels = np.full(size, chance * inflation * min(inflation, _FEW_BURSTS))
    own = _errors(grams, found.past[:, :order], found.future[:, :order])
    levels[:order] = np.maximum(levels[:order], own * min(_OWN_ERRORS, chance * math.sqrt(samples)))
    return found.order(levels)


def _errors(grams: Array, past: Array, future: Array) -> Array:
    """The standard errors of the correlations of some combinations of unit variance, in pairs."""
    whole, size = grams.sum(axis=0), len(past)
    means = whole[-1, :-1] / whole[-1, -1]
    u, v = np.zeros((2, len(whole), past.shape[1]), whole.dtype)
    u[:size], v[size : 2 * size] = past, future
    u[-1], v[-1] = -means @ u[:-1], -means @ v[:-1]

    def by_block(left: Array, right: Array) -> Array:
        return np.asarray(np.sum(left.conj() * (grams @ right), axis=1) / whole[-1, -1])

    products = by_block(u, v)
    influences = products - products.sum(axis=0) * (by_block(u, u) + by_block(v, v)) / 2
    return np.asarray(np.std(influences, axis=0, ddof=1) * math.sqrt(len(grams)))
