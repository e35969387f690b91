"""Counting how often the slow eigenfunctions of a reversible process pass between their sets."""

import functools
import math

import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.tasks import reduce_windows
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Bound, Dictionary
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.products import multiply
from koopalg.sources.random_sampling import RandomSampling

# A rate from so few events is uncertain by a factor of two or more.
_FEW = 4
# The constant, and the processes between up to five sets.
_SLOWEST = 5
# An eigenfunction must keep this much of itself from one look to the next, or visits are missed.
_PERSISTENT = 0.5
# The record is thinned to about so many states, which bounds the cost.
_LOOKS = 2**15
# A shorter stay is an outlier or a visit to a tail, and no set of its own.
_SHORTEST_STAY = 20
# Sets are apart if the states midway between them are fewer than this share of the smaller one.
_BETWEEN = 0.25
# A unit function that varies by less is the constant.
_CONSTANT = 1e-6


def rare_transitions(
    sampling: RandomSampling, eigenvalues: Array, coefficients: Array
) -> tuple[Doubt, ...]:
    """A doubt if one of the slowest eigenfunctions has two sets, and seldom passes between them."""
    windows, keys = sampling.draws.windows, sampling.draws.copy_keys
    every = math.ceil(windows.count / _LOOKS)
    slow = np.flatnonzero(eigenvalues.real[:_SLOWEST] > _PERSISTENT ** (1 / every))
    if not sampling.draws.reversible or not len(slow) or windows.trajectory_count > _LOOKS:
        return ()
    look = functools.partial(_looks, sampling.dictionary, coefficients[:, slow], every)
    rows = reduce_windows(windows, look, np.vstack, 1)
    rows = rows[np.lexsort((rows[:, 1].real, rows[:, 0].real))]
    if keys is not None:
        rows = rows[np.isin(rows[:, 0].real, np.unique(keys, return_index=True)[1])]
    shortest = float(_SHORTEST_STAY)
    for eigenvalue, values in zip(eigenvalues[slow].real, rows[:, 2:].T, strict=True):
        g = max(values.real, values.imag, key=np.std)
        if (count := _crossings(g, rows[:, 0], shortest)) <= _FEW:
            message = (
                f"The time scale of the eigenvalue {eigenvalue:.6g} rests on "
                f"{counted(int(count), 'transition') if count else 'no transition'} between the "
                "two sets of its eigenfunction. It may be wrong by orders of magnitude, whatever "
                "its residual and its standard error. Record for longer, or start trajectories "
                "between the sets."
            )
            return (Doubt(Cause.RARE_TRANSITIONS, message),)
        if values.std() > abs(values.mean()) and eigenvalue < 1:
            # A stay that is shorter than a slower process is one of that process's fluctuations.
            shortest = max(shortest, -1 / (every * math.log(eigenvalue)))
    return ()


def _looks(dictionary: Dictionary, coefficients: Array, every: int, windows: Windows) -> Array:
    """Rows of a trajectory's number, a time and the functions' values, at the ends and between."""
    bound, rows = Bound(dictionary, windows.sample()), [np.empty((0, 2 + coefficients.shape[1]))]
    room = piece_rows(max(windows.state_size, bound.size // every))
    for ensemble in windows.long_enough:
        for members in slices(ensemble.members, max(1, room // ensemble.length)):
            weighted = windows.member_weights(ensemble)[members, None] > 0
            for times in slices(ensemble.length, room):
                steps = np.arange(times.start, times.stop)
                chosen = weighted & ((steps % every == 0) | (steps == ensemble.length - 1))
                if chosen.any():
                    places = np.broadcast_arrays(*ensemble.in_time(members, times))
                    states = ensemble.read(members, times)[chosen]
                    values = multiply(bound.matrix(states), coefficients)
                    rows.append(np.column_stack([*(p[chosen] for p in places), values]))
    return np.vstack(rows)


def _crossings(values: Array, members: Array, shortest: float) -> float:
    """The passages between a function's low and high sets. Without such sets there is no end."""
    g = values - values.mean()
    if g.std() < _CONSTANT:
        return math.inf
    # Weighted by the squares, a level is found however seldom it is visited.
    low, high = (np.sum(side**3) / np.sum(side**2) for side in (g[g < 0], g[g > 0]))
    position = (2 * g - low - high) / (high - low)
    inside, above = np.abs(position) > 1 / 2, position > 0
    smaller = min(np.sum(inside & above), np.sum(inside & ~above))
    if smaller < shortest or np.sum(np.abs(position) < 1 / 4) > _BETWEEN * smaller:
        return math.inf
    passages = np.sum(np.diff(above[inside]) & (np.diff(members[inside]) == 0))
    # A short trajectory may show only the middle of a passage.
    starts = np.flatnonzero(np.diff(members, prepend=-1))
    return float(max(passages, np.sum(above[starts] != above[np.roll(starts, -1) - 1])))
