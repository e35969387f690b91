"""Counting the snapshots that are distinct, since a copy adds no information."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.data.windows import Windows
from koopalg.linalg.blocks import piece_rows, slices

PLENTY = 8
"""With so many distinct snapshots for each dimension, half of them fit nearly as well as all."""

# Fingerprints that agree to this are sums of the same numbers, perhaps in another order.
_SAME_STATE = 1e-12
# So many trajectories take a millisecond to compare, and usually settle the question.
_FIRST_LOOK = 2**12


@attrs.frozen(eq=False)
class Census:
    """How many `windows` and trajectories are distinct, for a fit of some `dimension`.

    Copies are counted in full if the distinct ones are plenty anyway. Data `is_exact` if it is no
    sample, but a quadrature rule or a whole finite system. The rest is as in `Scattered`.
    """

    windows: Windows
    dimension: int
    count: int
    trajectories: int
    is_exact: bool
    longest: int
    keys: Array | None
    chained: bool

    @classmethod
    def of(cls, windows: Windows, dimension: int, stand_ins: Array | None = None) -> "Census":
        """Read the first window of each trajectory, or else a row of `stand_ins` for each state."""
        members = sum(e.members for e in windows.groups)
        longest = max(map(windows.total_width, windows.groups))
        keys, chained, closed = None, False, False
        if windows.length == 1:
            # Lone states have no images by which to tell, and are taken to be in order of time.
            keys, chained = _distinct_states(windows, PLENTY * dimension), True
        elif members > 1:
            keys, chained, closed = _find_duplicates(windows, PLENTY * dimension, stand_ins)
        distinct = members if keys is None else int(keys.max()) + 1
        count = max(1, windows.weighted_count * distinct // members)
        whole_system = closed and longest == 1 and windows.weighted_count > dimension
        exact = whole_system or (windows.is_rule and count > dimension)
        chained = chained and longest == 1
        return cls(windows, dimension, count, distinct, exact, longest, keys, chained)

    @property
    def degrees_of_freedom(self) -> float:
        """How many more distinct snapshots there are than the fit has unknowns per function."""
        return math.inf if self.is_exact else self.count - self.dimension


def _distinct_states(windows: Windows, plenty: int) -> Array | None:
    """A key that the copies of a state share, unless the distinct ones are plenty anyway."""
    (states,) = windows.ensembles
    doubled = attrs.evolve(states, parts=states.parts * 2)
    return _find_duplicates(Windows((doubled,), None, 2), plenty, None)[0]


def standing_in(windows: Windows, stand_ins: Array) -> Windows:
    """The windows with one number for each state, the same where `stand_ins` agree to round-off."""
    marks = _fingerprints(np.stack([stand_ins, stand_ins], axis=1))[:, 0]
    _, firsts, kinds = np.unique(_names(marks), True, True)
    ends = np.cumsum([e.members * e.length for e in windows.ensembles])
    ensembles = tuple(
        attrs.evolve(e, parts=(states.reshape(e.members, e.length, 1),))
        for e, states in zip(windows.ensembles, np.split(marks[firsts][kinds], ends), strict=False)
    )
    return Windows(ensembles, None, windows.length)


def _find_duplicates(
    windows: Windows, plenty: int, stand_ins: Array | None
) -> tuple[Array | None, bool, bool]:
    """How trajectories are related, by their first windows.

    That is: a key that copies share, if there are any; whether each starts where the last one
    went; and whether every image is among the states, so that they are a whole finite system.
    """
    blocks = _first_windows(windows, max(_FIRST_LOOK, 2 * plenty))
    if stand_ins is not None:
        lengths = windows.lengths
        pairs = (np.cumsum(lengths) - lengths)[:, None] + np.arange(2)
        blocks = iter([_fingerprints(stand_ins[pairs.clip(max=len(stand_ins) - 1)])])
    found: list[Array] = []
    for block in blocks:
        found.append(block)
        if len(found) == 1 and len(np.unique((names := _names(block))[:, 0])) >= plenty:
            return None, _follow_on(names), False
    names = _names(np.concatenate(found))
    _, firsts, kinds = np.unique(names, True, True, axis=0)
    keys, known = np.argsort(np.argsort(firsts))[kinds.ravel()], np.isin(names[:, 1], names[:, 0])
    return keys, _follow_on(names[np.sort(firsts)]), bool(known.all())


def _fingerprints(paths: Array) -> Array:
    """Two numbers for each of some windows: one for its first states and one for their images."""
    probe = np.random.default_rng(0).uniform(1, 2, (paths.shape[1] - 1, paths.shape[2]))
    sums = [np.einsum("mtd,td->m", part, probe) for part in (paths[:, :-1], paths[:, 1:])]
    return np.column_stack([s.real + math.pi * s.imag for s in sums])


def _first_windows(windows: Windows, most: int) -> Iterator[Array]:
    """The fingerprints of each trajectory's first window. One that has none counts as zero."""
    size, held = piece_rows(windows.length * windows.state_size), []
    for ensemble in windows.ensembles:
        for members in slices(ensemble.members, min(size, most)):
            if ensemble.length < windows.length:
                held.append(np.zeros((members.stop - members.start, 2)))
            else:
                held.append(_fingerprints(ensemble.read(members, slice(windows.length))))
            if sum(map(len, held)) >= most:
                yield np.concatenate(held)
                held = []
    if held:
        yield np.concatenate(held)


def _names(marks: Array) -> Array:
    """Whole numbers that are equal where the marks are, to round-off."""
    order = np.argsort(marks, axis=None)
    ordered, names = marks.ravel()[order], np.zeros(marks.size, np.intp)
    names[order[1:]] = np.cumsum(np.diff(ordered) > _SAME_STATE * np.abs(ordered[1:]))
    return names.reshape(marks.shape)


def _follow_on(names: Array) -> bool:
    return bool(2 * np.sum(names[1:, 0] == names[:-1, 1]) > len(names))
