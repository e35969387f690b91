"""The jackknife: replicates that each lack one block of the data, and the errors that they give."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.policy import blocks_of
from koopalg.linalg.products import column_norms
from koopalg.sources.blocks import coarsened

# An eigenvalue is told from its neighbour if they are two standard errors apart.
_SEPARATION = 2
# Eigenvalues that are nearer than this fraction of the largest are one repeated eigenvalue.
_ROUNDOFF = 1e-9
# An exponent this small is the round-off of a fit to something that neither turns nor decays.
_STEADY = 1e-12
# With fewer blocks than this, a standard error is often out by a factor of two.
_FEWEST_BLOCKS = 4
# The jackknife takes blocks to weigh alike. Up to this ratio to the mean, that biases it little.
_MOST_UNEVEN = 3


def replicates_of(geometry: Geometry, count: int) -> Iterator[Geometry]:
    """The spaces of the same dimension, on data that lacks one of up to `count` blocks each."""
    if not (source := geometry.source).blocks:
        if (windows := source.data("A standard error")).is_rule:
            return iter([geometry] * 2)
        return map(geometry.like, source.without_each(blocks_of(windows, count)))
    blocks = coarsened(source.blocks, count)
    heaviest = max(block.share for block in blocks)
    if len(blocks) < min(count, _FEWEST_BLOCKS) or heaviest * len(blocks) > _MOST_UNEVEN:
        raise KoopalgValueError(
            f"A standard error needs several like blocks of the data, and this operator kept "
            f"{counted(len(blocks), 'block')}, of which one has {heaviest:.0%} of the weight. An "
            "operator that was saved with its data is one block. Merge more of them, or merge "
            "before saving."
        )
    rests = (blocks[:j] + blocks[j + 1 :] for j in range(len(blocks)))
    return (geometry.like(source.with_blocks(rest)) for rest in rests)


def standard_error(replicates: Array) -> Array:
    """The root of (k − 1) times the variance of k results."""
    count = len(replicates)
    deviations = (replicates - replicates.mean(axis=0)).reshape(count, -1)
    errors: Array = math.sqrt((count - 1) / count) * column_norms(deviations)
    return errors.reshape(replicates.shape[1:])


def eigenvalue_errors(
    eigenvalues: Array, refits: Iterable[tuple[Array, Array]], per_step: bool = True
) -> Array:
    """The standard errors of Im s, of Re s, of the residual and of −Re s/|s|, in four rows.

    The exponent s is log λ if the eigenvalues are `per_step`, and is otherwise λ itself. Each refit
    has eigenvalues and residuals. An error is infinite if the eigenvalue is not found in every
    refit, or moves too far to be told from its neighbours.
    """
    from scipy.optimize import linear_sum_assignment

    found, lost = [], np.zeros(len(eigenvalues), bool)
    for values, residuals in refits:
        # The root keeps a steady eigenvalue from being shifted to make room for restless ones.
        mine, theirs = linear_sum_assignment(np.sqrt(np.abs(eigenvalues[:, None] - values)))
        matched = np.stack([eigenvalues, np.zeros_like(eigenvalues)])
        matched[:, mine] = values[theirs], residuals[theirs]
        lost[np.setdiff1d(np.arange(len(lost)), mine)] = True
        found.append(matched)
    moved, residuals = np.stack(found, axis=1)
    gaps = np.abs(eigenvalues[:, None] - eigenvalues) + np.diag(np.full(len(lost), np.inf))
    floor = _ROUNDOFF * np.abs(eigenvalues).max()
    lost |= _SEPARATION * standard_error(moved) > gaps.min(axis=1).clip(min=floor)
    exponents, at_zero = moved, np.zeros(len(lost), bool)
    if per_step:
        at_zero = (np.abs(eigenvalues) <= standard_error(moved)) | ~moved.all(axis=0)
        # Taken from the ratio, the logarithms stay on one branch.
        changes = np.log(np.divide(moved, eigenvalues, np.ones_like(moved), where=~at_zero))
        exponents = changes + np.log(np.where(at_zero, 1, eigenvalues))
    damping = damping_ratios(exponents, 1.0 if per_step else np.abs(eigenvalues).max())
    columns = exponents.imag, exponents.real, residuals.real, damping
    errors = np.stack(list(map(standard_error, columns)))
    errors[:, lost] = errors[:2, at_zero] = errors[3, at_zero] = np.inf
    return errors


def damping_ratios(exponents: Array, scale: float) -> Array:
    """−Re s/|s|. It is 0 where s is round-off beside `scale`, and 1 where Re s is −∞."""
    ratios = np.sin(np.arctan2(-exponents.real, np.abs(exponents.imag))) + 0.0
    return np.where(np.abs(exponents) > _STEADY * scale, ratios, 0.0)
