"""Whether data that is offered as new holds the pairs that were fitted."""

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.data.hashes import Runs, chained, over_pairs, tally
from koopalg.data.tasks import total
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.sources.source import Source

# If a smaller share of the pairs was fitted exactly, a residual is flattered by under 5%.
_SUBSTANTIAL = 0.1
# Finite data is compared by stretches of 2⁶ pairs, which a random system seldom repeats.
_DOUBLINGS = 6
# By chance, at most 1/e of new stretches occur exactly once in the fitted data.
_BEYOND_CHANCE = 0.5


def reuses(other: Source, fitted: Source) -> bool:
    """Whether a substantial part of other data is the fitted data, as far as that was kept.

    A rule or a finite system has the same pairs whenever it is sampled, and that is no reuse.
    """
    given, known = other.states("Validating"), fitted.windows
    same = other.factor.repeats(fitted.factor)
    if known is None or known.is_rule or given.is_rule:
        return False
    try:
        share = _share(given, known, fitted)
    except KoopalgValueError:
        # A file may have left out the states of a wide field.
        return same
    if not same and share < _SUBSTANTIAL:
        return False
    kinds = over_pairs(known, tally, tally)
    is_whole = fitted.has_data or known.count >= (fitted.snapshots or 0)
    if kinds.is_continuous or (is_whole and kinds.counts.max() == 1 and not kinds.is_closed):
        return True
    if same:
        return not kinds.is_closed or (kinds.branches and kinds.counts.max() > 1)
    return fitted.has_data and kinds.branches and _shares_stretches(given, known)


def _share(given: Windows, known: Windows, fitted: Source) -> float:
    """The fraction of the given pairs that were fitted, or its estimate from witnesses."""
    if fitted.has_data:
        sample = over_pairs(given, tally, tally)
        found = _occurrences(sample, known, iter) > 0
        return float(sample.counts[found].sum() / sample.counts.sum())
    sample = over_pairs(known, tally, tally)
    stands_for = max(1, (fitted.snapshots or 0) / sample.counts.sum())
    return float(_occurrences(sample, given, iter).sum() * stands_for / given.count)


def _shares_stretches(given: Windows, known: Windows) -> bool:
    sample = over_pairs(given, _tally_of_stretches, tally)
    once = _occurrences(sample, known, _stretches) == 1
    return bool(once.sum() > _BEYOND_CHANCE * len(once))


def _tally_of_stretches(pairs: Iterator[Runs]) -> Runs:
    return tally(_stretches(pairs))


def _stretches(pairs: Iterator[Runs]) -> Iterator[Runs]:
    for runs in pairs:
        whole = runs.whole
        for step in 2 ** np.arange(_DOUBLINGS):
            whole = chained(whole[:-step], whole[step:])
        yield attrs.evolve(runs[np.arange(len(whole))], whole=whole, first=whole)


def _occurrences(
    sample: Runs, windows: Windows, runs_of: Callable[[Iterator[Runs]], Iterator[Runs]]
) -> Array:
    """How often each run of a sample occurs in some data."""
    return over_pairs(windows, functools.partial(_counted, sample.whole, runs_of), total)


def _counted(
    wanted: Array, runs_of: Callable[[Iterator[Runs]], Iterator[Runs]], pairs: Iterator[Runs]
) -> Array:
    counts = np.zeros(len(wanted), int)
    for runs in runs_of(pairs):
        ordered = np.sort(runs.whole)
        counts += np.searchsorted(ordered, wanted, "right") - np.searchsorted(ordered, wanted)
    return counts
