"""Forecasts of an observable, with the iterated bound on their error."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_real, as_threshold
from koopalg._support.arrays import real_copy
from koopalg._support.feedback import warn
from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.algebra import Observable, Operator
from koopalg.algebra.space import ObservableLike, member
from koopalg.errors import KoopalgValueError
from koopalg.evidence.doubts import Cause, first_of
from koopalg.evidence.evidence import Evidence
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral.semigroup import evolution
from koopalg.results import Forecast

# A sample may stretch one observable this much beyond the true norm before that is contradicted.
_SAMPLING_ALLOWANCE = 1.5
# An exact rule has no sampling error, and only its quadrature error is allowed for.
_RULE_ALLOWANCE = 1.01
# On a rule, a rate of growth may be off by this share of ‖ℒg‖, and by its square times ‖ℒ‖.
_RATE_ERROR = 1e-5
# A sampled rate has a standard error of about ‖ℒg‖/√M, and more for samples along a trajectory.
_RATE_STANDARD_ERRORS = 10


def forecast(
    A: Operator,
    evidence: Evidence,
    dt: float,
    g: ObservableLike,
    steps: int,
    operator_norm: float | None,
) -> Forecast:
    """b_{n+1} = ‖𝒦‖b_n + ‖(𝒦 − A)Aⁿw‖, for a model A. It needs only products with A."""
    count, estimated = as_count(steps, "steps", 0), operator_norm is None
    norm = evidence.largest_stretch if estimated else as_threshold(operator_norm, "operator_norm")
    start, distance, unsure = _start(A, evidence, g)
    bounds, estimated = [distance], estimated or unsure
    coordinates = orbit(A.linear_operator.matvec, start, count)
    before, after = coordinates[:-1].T, coordinates[1:].T
    for leak in evidence.step_errors(before, after).tolist():
        bounds.append((norm * bounds[-1] if bounds[-1] else 0.0) + leak)
    if contradiction := _contradiction(evidence, norm, before):
        warn(
            f"operator_norm={norm:g} is too low for this data: {contradiction}. The bounds are "
            "only estimates."
        )
    estimated |= contradiction is not None
    return Forecast(np.array(bounds), norm, estimated, dt, A.domain, coordinates)


def evolve(
    A: Operator, evidence: Evidence, g: ObservableLike, times: ArrayLike, growth_bound: float | None
) -> Forecast:
    """exp(tA)Pg at some times, with Duhamel's bound on its distance from exp(tℒ)g."""
    moments, compression = np.atleast_1d(real_copy(times, "times")), evidence.compression
    if moments.ndim > 1 or not moments.size or moments.min() < 0:
        raise KoopalgValueError(
            "times must be one time or a list of them, none negative: a semigroup runs forward."
        )
    require_memory(64 * len(moments) * A.shape[0], f"{len(moments):,} times", "Ask for fewer.")
    hermitian = (compression.inside + compression.inside.conj().T) / 2
    seen = float(np.linalg.eigvalsh(hermitian)[-1])
    omega = seen if growth_bound is None else as_real(growth_bound, "growth_bound")
    (start, distance, unsure), matrix = _start(A, evidence, g), A.to_dense()
    with np.errstate(over="ignore", invalid="ignore"):
        states, bounds = evolution(matrix, compression.error_of(matrix), start, moments, omega)
        bounds, norm = bounds + (distance and distance * np.exp(omega * moments)), np.exp(omega)
    if not (finite := np.isfinite(states).all(axis=1)).all():
        raise KoopalgValueError(
            f"The evolution overflows by the time {moments[~finite].min():g}, because an "
            "eigenvalue has a positive real part. Ask for shorter times."
        )
    if too_low := _outgrows(evidence, hermitian, omega, np.column_stack([start, states.T])):
        warn(
            f"growth_bound={omega:g} is too low for this quadrature, on which some observable "
            f"grows at the rate {seen:.3g}. Its measure may not be invariant. The bounds are only "
            "estimates."
        )
    estimated = growth_bound is None or unsure or too_low
    return Forecast(bounds, float(norm), estimated, None, A.domain, states, moments, omega)


def _start(A: Operator, evidence: Evidence, g: ObservableLike) -> tuple[Array, float, bool]:
    """Pg, its distance from g, and whether the bounds rest on an estimate other than the norm's."""
    geometry, start = evidence.geometry, member(A.domain, g, "forecast this observable").coordinates
    unsure = first_of(evidence.doubts, Cause.ESTIMATE) is not None
    if isinstance(g, Observable):
        return start, 0.0, unsure
    return (
        start,
        geometry.distance(start, geometry.target(g)),
        unsure or not geometry.source.has_data,
    )


def _outgrows(evidence: Evidence, hermitian: Array, omega: float, vectors: Array) -> bool:
    """Whether Re⟨ℒg, g⟩ > ω‖g‖² for some g: any on an exact rule, or else one of the given."""
    source = evidence.geometry.source
    share = _RATE_ERROR
    if source.snapshots is None or source.states("").is_rule:
        vectors = np.linalg.eigh(hermitian)[1]
    else:
        share = _RATE_STANDARD_ERRORS / math.sqrt(source.snapshots)
    vectors = vectors[:, column_norms(vectors) > 0]
    vectors = vectors / column_norms(vectors)
    rates = np.sum(vectors.conj() * (hermitian @ vectors), axis=0).real
    sizes = evidence.step_errors(vectors, np.zeros_like(vectors))
    return bool(np.any(rates > omega + share * sizes + _RATE_ERROR**2 * evidence.largest_stretch))


def _contradiction(evidence: Evidence, norm: float, vectors: Array) -> str | None:
    """How the data shows that ‖𝒦‖ is above a claimed norm, if it does."""
    if (windows := evidence.geometry.source.windows) is not None and windows.is_rule:
        if (seen := evidence.largest_stretch) > _RULE_ALLOWANCE * norm:
            return f"it has no sampling error, and shows a norm of {seen:.4g}"
        return None
    images = evidence.step_errors(vectors, np.zeros_like(vectors))
    too_low = np.any(images > _SAMPLING_ALLOWANCE * norm * column_norms(vectors))
    return "a step of this forecast multiplies the norm by more" if too_low else None


def orbit(step: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """The rows start, step(start), step(step(start)), …, with so many steps in all."""
    require_memory(32 * len(start) * steps, f"{steps:,} steps", "Ask for fewer.")
    vectors = np.empty((steps + 1, len(start)), np.result_type(start, step(0 * start)))
    vectors[0] = start
    with np.errstate(over="ignore", invalid="ignore"):
        for n in range(steps):
            vectors[n + 1] = step(vectors[n])
    return require_bounded(vectors, first_step=0)


def require_bounded(rows: Array, first_step: int) -> Array:
    """The rows of a forecast, if none has overflowed."""
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise KoopalgValueError(
            f"The forecast overflows at step {first_step + int(np.argmin(finite)):,}, because an "
            "eigenvalue lies outside the unit circle. Ask for fewer steps."
        )
    return rows
