"""Running a forced model under given inputs, and its errors on data that it has not seen."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import evaluate
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.policy import FOLDS
from koopalg.evidence.predictions import Predictor, prediction_errors
from koopalg.evidence.unforced import Dynamics, UnforcedEvidence


def simulated(
    geometry: Geometry, dynamics: Dynamics, states: Array, inputs: Array, relift: bool
) -> Iterator[Array]:
    """The (M, d) states at each step, from windows (M, span, d) and their inputs (M, times, m)."""
    bound, windows = geometry.source.bound("Predicting"), geometry.source.states("Predicting")
    T, readout = geometry.basis.to_coefficients, geometry.readout
    real = windows.dtype.kind != "c" and not (np.iscomplexobj(states) or np.iscomplexobj(inputs))
    z = bound.checked(states, lambda *_: "the given state")[:, 0] @ T
    for v in sliding_window_view(inputs, dynamics.lags, axis=1).swapaxes(0, 1):
        z = dynamics.advanced(z, v.reshape(len(v), -1))
        after = (z @ readout).real if real else z @ readout
        yield after
        if relift:
            # A state that has overflowed is no argument for a dictionary, and stays lost.
            lost = ~np.isfinite(after).all(axis=1, keepdims=True)
            states = np.hstack([states[:, 1:], np.where(lost, states[:, -1], after)[:, None]])
            z = np.where(lost, np.nan, evaluate(bound.dictionary, states)[:, 0] @ T)


def simulation(fit: UnforcedEvidence, history: Array, inputs: Array, relift: bool) -> Array:
    """The states that follow one window under some inputs, as the user's fields."""
    windows = fit.geometry.source.states("Predicting")
    require_memory(32 * len(inputs) * windows.state_size, "These states", "Give fewer inputs.")
    found = simulated(fit.geometry, fit.dynamics, history[None], inputs[None], relift)
    with np.errstate(over="ignore", invalid="ignore"):
        states = np.concatenate(list(found))
    if not (finite := np.isfinite(states).all(axis=1)).all():
        raise KoopalgValueError(
            f"The prediction overflows at step {1 + int(np.argmin(finite)):,}: the model is "
            "unstable from this state, under these inputs."
        )
    return windows.points.fields(states)


def simulation_errors(whole: UnforcedEvidence, steps: int, relift: bool) -> Array:
    """The root mean square errors under the recorded inputs, on blocks that a fit did not see."""
    joint, points = whole.with_inputs(), whole.geometry.source.states("Predicting").points
    fits = (
        (part.with_inputs().windows, _predictor(part, steps, relift))
        for part in whole.replicates(FOLDS)
    )
    width = max(joint.size, (joint.windows.length + steps) * joint.windows.state_size)
    return prediction_errors(joint.windows, steps, fits, points, width)


def _predictor(fit: UnforcedEvidence, steps: int, relift: bool) -> Predictor:
    windows, lags = fit.geometry.source.states("Predicting"), fit.dynamics.lags
    span, size = windows.length - 1, windows.state_size

    def predicted(paths: Array) -> Iterator[Array]:
        runs = sliding_window_view(paths, span + steps, axis=1).swapaxes(2, 3)
        flat = runs.reshape(-1, *runs.shape[2:])
        states, inputs = flat[:, :span, :size], flat[:, : lags + steps - 1, size:]
        for after in simulated(fit.geometry, fit.dynamics, states, inputs, relift):
            yield after.reshape(*runs.shape[:2], size)

    return predicted
