"""Runs of the pairs of some data, and its pairs at a longer lag, as views of the same states."""

from collections.abc import Iterable

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.stored import Samples, StoredArray
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.ensemble import Ensemble
from koopalg.data.points import KeptPoints, covering
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError


def sliced(pairs: Windows, run: range) -> Windows:
    """A run of the pairs, counted in the order of time. Each keeps its weight."""
    found, before = [], 0
    for phases in pairs.phases.values():
        size = phases[0].members * (width := pairs.total_width(phases[0]))
        start, stop = max(run.start - before, 0), min(run.stop - before, size)
        for members, times in covering((phases[0].members, width), start, stop):
            cut = []
            for e in phases:
                low, high = (len(range(e.phase, t, e.stride)) for t in (times.start, times.stop))
                # A part of a rule's nodes is no rule.
                cut.append(attrs.evolve(_view(e, members, slice(low, high + 1)), is_rule=False))
            found.append(
                (cut, pairs.member_weights(phases[0])[members] * (times.stop - times.start))
            )
        before += size
    return _renumbered(pairs, found)


def lagged(pairs: Windows, lag: int) -> Windows:
    """Each trajectory as `lag` interleaved ones, which together keep its weight."""
    if (longest := max(e.length for e in pairs.ensembles)) <= lag:
        raise KoopalgValueError(
            f"A lag of {lag:,} needs {lag + 1:,} consecutive samples, but "
            + (
                "this data is loose pairs. Give the record to SnapshotData.from_trajectory."
                if longest == 2
                else f"the longest trajectory has {longest:,}. Use a shorter lag."
            )
        )
    found = []
    for phases in pairs.phases.values():
        split = [
            _view(e, slice(None), slice(time, None, lag))
            for e in phases
            for time in range(min(lag, e.length - lag))
        ]
        if split:
            found.append((split, pairs.member_weights(phases[0]) * pairs.total_width(phases[0])))
    if short := pairs.trajectory_count - sum(len(weights) for _, weights in found):
        warn(
            f"A lag of {lag:,} needs {lag + 1:,} consecutive samples, so it leaves out "
            f"{counted(short, 'shorter trajectory', 'shorter trajectories')} of the "
            f"{pairs.trajectory_count:,}."
        )
    return _renumbered(pairs, found)


def _renumbered(like: Windows, found: list[tuple[list[Ensemble], Array]]) -> Windows:
    """Windows from groups of phases and their trajectories' weights, numbered afresh from 0."""
    ensembles, shares, first = [], [], 0
    for phases, weights in found:
        kept = sorted((e for e in phases if e.length > 1), key=lambda e: e.origin[1])
        for phase, e in enumerate(kept):
            origin = (e.origin[0] + e.first - first, e.origin[1])
            ensembles.append(
                attrs.evolve(e, first=first, origin=origin, phase=phase, behind=phase * e.members)
            )
            shares.append(weights / len(kept))
            first += e.members
    given = None if like.trajectory_weights is None else np.concatenate(shares)
    return attrs.evolve(like, ensembles=tuple(ensembles), trajectory_weights=given)


def _view(ensemble: Ensemble, members: slice, times: slice) -> Ensemble:
    """Some members at some times. Nothing is read."""
    if len(ensemble.parts) == 1:
        parts: tuple[Samples, ...] = (subarray(ensemble.parts[0], members, times),)
    else:
        parts = tuple(subarray(part, members, slice(None)) for part in ensemble.parts[times])
    return attrs.evolve(
        ensemble,
        parts=parts,
        first=ensemble.first + (members.start or 0),
        stride=ensemble.stride * (times.step or 1),
        origin=(ensemble.origin[0], ensemble.origin[1] + ensemble.stride * times.start),
    )


def subarray(array: Samples, *box: slice) -> Samples:
    """A box of an array, with any steps, which stays where the array is."""
    if isinstance(array, np.ndarray):
        return array[box]
    runs = _within(array.runs if isinstance(array, _Strided) else map(range, array.shape), box)
    shape = tuple(map(len, runs))
    if isinstance(array, KeptPoints):
        return attrs.evolve(array, source=subarray(array.source, *box), shape=shape)
    view = _Strided(array.source, shape, array.added, array.dtype, runs)
    if array.is_dask:
        return attrs.evolve(array, source=array.source[view.source_box(())[0]], shape=shape)
    return view


@attrs.frozen(eq=False)
class _Strided(StoredArray):
    """The entries of a stored array at a range of indices along each axis."""

    runs: tuple[range, ...]

    def source_box(self, box: tuple[slice, ...]) -> tuple[tuple[slice, ...], tuple[int, ...]]:
        runs = _within(self.runs, box)
        kept = [run for run, added in zip(runs, self.added, strict=True) if not added]
        return tuple(slice(r.start, r.stop, r.step) for r in kept), tuple(map(len, runs))


def _within(runs: Iterable[range], box: tuple[slice, ...]) -> tuple[range, ...]:
    return tuple(run[box[axis]] if axis < len(box) else run for axis, run in enumerate(runs))
