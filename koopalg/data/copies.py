"""Finding the trajectories and loose pairs that are copies, and not alike by coincidence."""

import math
from collections.abc import Iterator

import numpy as np

from koopalg._support.values import Array
from koopalg.data.hashes import Runs, over_trajectories, tally
from koopalg.data.windows import Windows

# The accepted chance that independent samples of a finite system are taken for copies.
_COINCIDENCE = 1e-4
# Trajectories nearly always differ within so many states, and then the rest need not be read.
_OPENING = 8


def copy_keys(windows: Windows) -> Array | None:
    """A number for each trajectory, in order and the same for copies, or None if there are none.

    In data from a continuum, whatever recurs is a copy. Finite or quantised data recurs by chance,
    and has copies only if everything occurs a multiple of so many times. What has no window of its
    own gets −1. Without copies, this takes at most one pass and constant memory.
    """
    ensembles = [e for e in windows.long_enough if not e.phase]
    if sum(e.members for e in ensembles) < 2:
        return None
    is_long = max(e.length for e in ensembles) > _OPENING
    if is_long and over_trajectories(ensembles, tally, _OPENING).counts.max() == 1:
        return None
    sample = over_trajectories(ensembles, tally)
    if math.gcd(*sample.counts) == 1 and not _copied(sample).any():
        return None
    keys = np.full(len(windows.lengths), -1)
    everyone = np.arange(len(keys))
    numbers = np.concatenate([everyone[e.numbers] for e in ensembles])
    order = np.argsort(numbers)
    if (found := _keys(over_trajectories(ensembles, _listed)[order])) is None:
        return None
    keys[numbers[order]] = found
    return keys


def _listed(parts: Iterator[Runs]) -> Runs:
    return Runs.joined(list(parts))


def _copied(distinct: Runs) -> Array:
    """Which kinds cannot have recurred by chance. A state of rest can, even in a continuum."""
    recurs = (distinct.counts > 1) & (distinct.first != distinct.last)
    return np.asarray(recurs & (recurs.any() and distinct.is_continuous))


def _keys(runs: Runs) -> Array | None:
    _, firsts, kinds, counts = np.unique(runs.whole, True, True, True)
    distinct, places = runs[firsts], np.arange(len(kinds))
    distinct.counts[:] = counts
    if (copied := _copied(distinct)).any():
        return np.unique(np.where(copied[kinds], firsts[kinds], places), return_inverse=True)[1]
    common = int(np.gcd.reduce(counts))
    multiples = [k for k in range(common, 1, -1) if not common % k]
    for k in multiples:
        if (kinds.reshape(k, -1) == kinds[: len(kinds) // k]).all():
            return places % (len(kinds) // k)
    if len(counts) * math.log(common) < -math.log(_COINCIDENCE):
        return None
    for k in multiples:
        if (kinds.reshape(-1, k) == kinds[::k, None]).all():
            return places // k
    # Shuffled copies have lost their order, and the order in which they turn up is too even.
    keys, shuffled = (
        np.empty_like(places),
        np.random.default_rng(0).permutation(len(kinds) // common),
    )
    keys[np.argsort(kinds, kind="stable")] = np.repeat(shuffled, common)
    return keys
