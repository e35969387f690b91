"""Forecasts of an observable, with the iterated bound on their error."""

from collections.abc import Callable

import numpy as np

from koopalg._support.arguments import as_count, as_threshold
from koopalg._support.feedback import warn
from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.algebra import Observable, Operator
from koopalg.algebra.space import ObservableLike, member
from koopalg.errors import KoopalgValueError
from koopalg.evidence.evidence import Evidence
from koopalg.linalg.products import column_norms
from koopalg.results import Forecast

# A sample may stretch one observable this much beyond the true norm before that is contradicted.
_SAMPLING_ALLOWANCE = 1.5
# An exact rule has no sampling error, and only its quadrature error is allowed for.
_RULE_ALLOWANCE = 1.01


def forecast(
    A: Operator,
    evidence: Evidence,
    dt: float,
    g: ObservableLike,
    steps: int,
    operator_norm: float | None,
) -> Forecast:
    """b_{n+1} = ‖𝒦‖b_n + ‖(𝒦 − A)Aⁿw‖, for a model A. It needs only products with A."""
    count, geometry = as_count(steps, "steps", 0), evidence.geometry
    estimated = operator_norm is None
    norm = evidence.largest_stretch if estimated else as_threshold(operator_norm, "operator_norm")
    start, bounds = member(A.domain, g, "forecast this observable").coordinates, [0.0]
    if not isinstance(g, Observable):
        estimated |= not geometry.source.has_data
        bounds = [geometry.distance(start, geometry.target(g))]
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
