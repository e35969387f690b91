"""Partial derivatives by finite differences, each entry at its own step and with its own error.

Steps start small, where only round-off is wrong, and double until truncation shows. Going the other
way would be fooled by a function that is flat or periodic on the scale of a large step.
"""

import collections
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from koopalg._support.values import Array

# The first step, as a share of the states' spread. Features down to a thousandth of it are seen.
_FIRST_STEP = 2.0**-16
# Where that fails, as near a singularity or the edge of a domain, it is tried this much smaller.
_SHRINKAGES = (1.0, 2.0**-12, 2.0**-24, 2.0**-36)
# A step is at least so many units in the last place, or the state would hardly move.
_FEWEST_ULPS = 64
# An entry with this relative error cannot be bettered by much in double precision.
_CONVERGED = 1e-13
# An entry with more than this relative error is tried again, with other steps or on one side.
_RESOLVED = 1e-7
# An entry with this relative error is no derivative at all.
_UNRESOLVED = 1e-2
# Once the error is this many times its least, truncation has taken over from noise.
_RISEN = 16
# Differences that imply more relative noise than single precision has come from a jump or a kink.
_MOST_NOISE = 1e-5


@attrs.frozen(eq=False)
class _Stencil:
    """Offsets in steps, their weights, and the powers of the step that extrapolation removes."""

    offsets: Array
    weights: Array
    powers: tuple[int, ...]


def partial_derivative(
    f: Callable[[Array], Array], states: Array, coordinates: Sequence[int], precision: float
) -> tuple[Array, Array]:
    """The derivative along each of some coordinates in turn, and an estimate of its error.

    `f` maps (M, d) states to (M, N) values of a relative `precision`, and gives NaN outside its
    domain. The derivative is NaN where no side of a state is in that domain, and where
    it is infinite.
    """
    counts, values = collections.Counter(coordinates), f(states)
    axes, orders = list(counts), np.array(list(counts.values()))
    sizes, spread = (
        np.abs(states[:, axes]),
        np.ptp(np.abs(states[:, axes] - states[0, axes]), axis=0),
    )
    scales = np.where(spread > 0, spread, np.where(sizes[0] > 0, sizes[0].clip(max=1), 1.0))
    reach = np.maximum(sizes.max(axis=0), spread).clip(min=1)
    slopes = np.abs(values) / np.prod(reach**orders)
    best, errors = np.full(values.shape, np.nan, values.dtype), np.full(values.shape, np.inf)
    rows, shrunk = np.arange(len(states)), np.zeros(values.shape, bool)
    for stencil, shrinkage in itertools.product(_stencils(orders), _SHRINKAGES):
        steps = np.maximum(shrinkage * _FIRST_STEP * scales, _FEWEST_ULPS * np.spacing(sizes[rows]))
        # With a power of two as the step, the moved state is exact.
        steps = np.exp2(np.ceil(np.log2(steps)))
        sweep = _Sweep(f, axes, orders, stencil, reach, precision)
        found, error = sweep.run(states[rows], steps, slopes[rows])
        if shrinkage < 1:
            # Under a small enough step, a function of low precision does not change at all.
            error = np.where(found == 0, np.fmax(error, np.abs(best[rows])), error)
        better = error < errors[rows]
        shrunk[rows] |= better & (shrinkage < 1)
        best[rows], errors[rows] = np.where(better, found, best[rows]), np.fmin(error, errors[rows])
        usual = np.abs(values[rows]) / np.prod(np.maximum(scales, spread) ** orders)
        resolved = errors[rows] <= _RESOLVED * np.fmax(np.abs(best[rows]), usual)
        if not len(rows := rows[~resolved.all(axis=1)]):
            break
    # An estimate that is poor, and that smaller steps only made worse, is that of a singularity.
    usual = np.nanmax(np.abs(values), axis=0, initial=0) / np.prod(scales**orders)
    singular = ~shrunk & (errors > _UNRESOLVED * np.fmax(np.abs(best), usual))
    return np.where(singular, np.nan, best), errors


def _stencils(orders: Array) -> Iterator[_Stencil]:
    """The central difference, and then those on one side in each coordinate."""
    terms = np.array(list(itertools.product(*(range(n + 1) for n in orders))))
    binomials = [math.prod(map(math.comb, orders, term)) for term in terms]
    weights = (-1.0) ** (orders - terms).sum(axis=1) * binomials
    yield _Stencil(terms - orders / 2, weights, (2, 4, 6))
    for backward in itertools.product((0, 1), repeat=len(orders)):
        yield _Stencil(terms - orders * backward, weights, (1, 2, 3, 4, 5))


@attrs.frozen(eq=False)
class _Sweep:
    """Richardson's extrapolation of one stencil, over steps that double up to `reach`."""

    f: Callable[[Array], Array]
    axes: list[int]
    orders: Array
    stencil: _Stencil
    reach: Array
    precision: float

    def run(self, states: Array, steps: Array, slopes: Array) -> tuple[Array, Array]:
        """The best estimate of each entry, and its error. Beside `slopes`, errors are relative."""
        best, errors = np.full(slopes.shape, np.nan), np.full(slopes.shape, np.inf)
        rows, live = np.arange(len(states)), np.ones(slopes.shape, bool)
        depth, fall = len(self.stencil.powers), 2.0 ** self.orders.sum()
        table: list[Array] = []
        last_gap = np.zeros(slopes.shape)
        while len(rows):
            quotient, size = self._difference(states[rows], steps)
            earlier, table = table, [quotient]
            for power, finer in zip(self.stencil.powers, earlier, strict=False):
                table.append(finer + (finer - table[-1]) / (2**power - 1))
            live &= np.isfinite(quotient)
            if len(earlier) > depth:
                # The smallest step in the table sets the round-off. Two gaps guard against luck.
                gap, noise = np.abs(table[-1] - earlier[-1]), fall**depth * size
                error = np.maximum(gap, last_gap / fall) + self.precision * noise
                better, best = (
                    live & (error < errors[rows]),
                    best.astype(quotient.dtype, copy=False),
                )
                best[rows] = np.where(better, table[-1], best[rows])
                errors[rows] = least = np.where(better, error, errors[rows])
                live &= (error <= _RISEN * least) & (gap <= _MOST_NOISE * noise)
                live &= least > _CONVERGED * np.fmax(np.abs(best[rows]), slopes[rows])
                live &= (steps < self.reach).all(axis=1, keepdims=True)
                last_gap = gap
            steps = 2 * steps
            if not (kept := live.any(axis=1)).all():
                rows, steps, live, last_gap = rows[kept], steps[kept], live[kept], last_gap[kept]
                table = [column[kept] for column in table]
        return best, errors

    def _difference(self, states: Array, steps: Array) -> tuple[Array, Array]:
        """The difference quotient, and what it would be if none of its terms cancelled."""
        total, size = np.zeros(1), np.zeros(1)
        for offset, weight in zip(self.stencil.offsets, self.stencil.weights, strict=True):
            moved = states.copy()
            moved[:, self.axes] += offset * steps
            term = weight * self.f(moved)
            total, size = total + term, size + np.abs(term)
        volume = np.prod(steps**self.orders, axis=1, keepdims=True)
        return total / volume, size / volume
