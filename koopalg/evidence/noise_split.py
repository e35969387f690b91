"""Telling noise from error in a random system, and testing the assumptions that allow it."""

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.jackknife import standard_error
from koopalg.linalg.products import column_norms, multiply
from koopalg.sources.random_sampling import RandomSampling

# The upper end of a two-sided 95% interval.
_CONFIDENCE = 0.975
# How often each test may reject data that meets its assumption. A rejection voids every verdict.
_FALSE_ALARM = 1e-3


@attrs.frozen(slots=False, eq=False)
class NoiseSplit(Value):
    """For each of some eigenpairs: its variance, and its squared residual on unseen data.

    That square may be negative. `errors` are its standard errors, if they are known, and `margins`
    take it to the upper end of its 95% interval. The `doubts` are those of this split alone.
    """

    variances: Array
    squares: Array
    errors: Array | None
    margins: Array
    doubts: tuple[Doubt, ...] = ()


def split_on(sampling: RandomSampling, points: Array, coefficients: Array) -> NoiseSplit:
    """The split on some data, by a jackknife in which the eigenpairs stay as they are."""
    sums = []
    for block in sampling.triangles:
        x, y, noise = (multiply(rows, coefficients) for rows in sampling.unfolded(block))
        sums.append([column_norms(rows) ** 2 for rows in (x, y - x * points, noise)])
    whole, count = np.sum(sums, axis=0), len(sums)
    norms, totals, noises = np.moveaxis(np.concatenate([[whole], whole - sums]), 1, 0)
    seen = (norms > EPSILON * whole[0].clip(min=EPSILON)).all(axis=0)
    ratios = (totals - noises) / np.where(seen, norms, 1.0)
    errors = np.where(seen & (count > 1), standard_error(ratios[1:]), np.inf)
    variances, squares = (
        noises[0] / whole[0].clip(min=EPSILON**2),
        np.where(seen, ratios[0], np.inf),
    )
    return NoiseSplit(variances, squares, errors, _student(count, _CONFIDENCE) * errors)


def contradictions(
    sampling: RandomSampling, coefficients: Array, split: NoiseSplit, floor: float
) -> tuple[Doubt, ...]:
    """The first assumption that the data contradicts by more than round-off, if there is one."""
    doubt = _irreversibility(sampling, coefficients, floor) or _dependence(sampling, split, floor)
    return () if doubt is None else (doubt,)


def _irreversibility(sampling: RandomSampling, coefficients: Array, floor: float) -> Doubt | None:
    if not sampling.draws.reversible or len(sampling.triangles) < 2:
        return None
    blocks = sampling.currents(coefficients)
    blocks = np.concatenate([blocks.real, blocks.imag][: 1 + np.iscomplexobj(blocks)], axis=1)
    sizes, count = np.abs(blocks.sum(axis=0)), len(blocks)
    errors = standard_error(blocks) * count / max(count - 1, 1)
    limit = _student(count, 1 - _FALSE_ALARM / sizes.size)
    if not (failed := sizes > limit * errors + floor).any():
        return None
    worst = np.argmax(sizes * failed)
    return Doubt(
        Cause.CONTRADICTION,
        "The data is not reversible: the correlation of two eigenfunctions across a step "
        f"changes by {2 * sizes.flat[worst]:.2g} ± {2 * errors.flat[worst]:.1g} when time is "
        "reversed. The process has a drift or a rotation, or its trajectories start out of "
        "equilibrium, and these eigenvalues and residuals are not its own. Use "
        "StochasticOperator.from_successors, or GalerkinOperator for the eigenvalues alone.",
    )


def _dependence(sampling: RandomSampling, split: NoiseSplit, floor: float) -> Doubt | None:
    squares, errors = split.squares, split.errors
    assert errors is not None
    limit = _student(len(sampling.triangles), 1 - _FALSE_ALARM / len(squares))
    if not (failed := squares < -limit * errors - floor).any():
        return None
    worst = np.argmin(np.where(failed, squares, 0))
    cause, remedy = (
        ("a Markov process", "Add the missing coordinates to the state, or take longer steps")
        if sampling.draws.reversible
        else ("independent successors", "Draw each successor with noise of its own")
    )
    return Doubt(
        Cause.CONTRADICTION,
        f"A squared residual is {squares[worst]:.2g} ± {errors[worst]:.1g}, which for {cause} "
        f"cannot be negative. These residuals verify nothing. {remedy}.",
    )


def _student(blocks: int, probability: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(max(blocks - 1, 1), probability))
