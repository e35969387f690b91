"""The one scoring of predictions, each made by a fit that has not seen what it predicts."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.feedback import without_warnings
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.folds import Selected, select
from koopalg.data.points import Points
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.products import column_norms

Predictor: TypeAlias = Callable[[Array], Iterable[Array]]
"""From stretches of trajectories to each step's (members, starts, d) predicted states."""


def prediction_errors(
    windows: Windows,
    steps: int,
    fits: Iterable[tuple[Windows, Predictor]],
    points: Points,
    width: int,
) -> Array:
    """The root mean square error at each step, from every start that a fit was made without.

    Parameters
    ----------
    windows
        All the data. Any inputs come after the state's coordinates.
    steps
        How far to predict.
    fits
        The windows to which each model was fitted, with its predictions. A model of all the
        windows, as of an exact rule, is tested on them all.
    points
        The layout of a state, and so of the result.
    width
        About how many numbers a predictor holds for each start.
    """
    span = windows.length - 1
    if not (runs := attrs.evolve(windows, length=span + steps)).weighted_count:
        raise KoopalgValueError(
            f"Testing {counted(steps, 'step')} of prediction {runs.shortfall()}. Ask for fewer."
        )
    norms, weight = [np.zeros(1)] * steps, 0.0
    with without_warnings(), np.errstate(over="ignore", invalid="ignore"):
        for fitted, predict in fits:
            starts = runs
            if fitted is not windows and isinstance(fitted, Selected):
                starts = select(runs, attrs.evolve(fitted.folds[-1], inside=True))
            for block in starts.blocks(piece_rows(width)):
                roots = np.sqrt(block.weights)[:, None, None]
                for n, predicted in enumerate(predict(block.paths)):
                    size = predicted.shape[2]
                    errors = predicted - block.paths[:, span + n :, :size][:, : block.width]
                    norms[n] = np.hypot(norms[n], column_norms((roots * errors).reshape(-1, size)))
                weight += block.width * float(block.weights.sum())
    errors = np.stack(norms) / np.sqrt(weight)
    return points.fields(np.where(np.isnan(errors), np.inf, errors))
