"""The inputs that drove some trajectories, read beside their states."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import COPY_LIMIT, as_samples, as_stored_or_numeric
from koopalg._support.stored import Samples, with_axis
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.data.ensemble import Ensemble
from koopalg.data.joined import Beside
from koopalg.data.ragged import Ragged, rows_of, starts_of
from koopalg.data.views import subarray
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows

_PLACE = "row {time} of the inputs of trajectory {member}"


def with_inputs(windows: Windows, inputs: Any, to_the_end: bool) -> Windows:
    """The same windows, with each state followed by the coordinates of the input at its time.

    The inputs are arrays, as `matched_inputs` leaves them.
    Unless they must go `to_the_end`, that of a trajectory's last sample may be left out.
    """
    if windows.stride > 1:
        raise KoopalgValueError(
            f"Lagged data takes no inputs, because {windows.stride:,} of them act within each of "
            "its steps. Fit the data without a lag."
        )
    given = _one_for_each(windows, inputs)
    if (joint := _ragged_beside(windows, given, to_the_end)) is not None:
        return joint
    drives = [_ensemble(given, ensemble, to_the_end) for ensemble in windows.ensembles]
    if len(shapes := sorted({drive.state_shape for drive in drives})) > 1:
        raise KoopalgValueError(
            f"Some trajectories have inputs of shape {shapes[0]}, and others {shapes[1]}."
        )
    if windows.dtype.kind != "c" and any(drive.parts[0].dtype.kind == "c" for drive in drives):
        raise KoopalgValueError(
            "The inputs are complex and the states are real. Give the real and imaginary parts as "
            "two inputs."
        )
    _require_change(Windows(tuple(drives), None, 1))
    size = windows.state_size + drives[0].state_shape[0]
    ensembles = tuple(
        attrs.evolve(e, parts=(Beside.both(e, drive, (e.members, e.length, size)),), is_rule=False)
        for e, drive in zip(windows.ensembles, drives, strict=True)
    )
    return Windows(ensembles, windows.trajectory_weights, windows.length)


def _ragged_beside(windows: Windows, given: Any, to_the_end: bool) -> Windows | None:
    """Many short runs and their inputs in one array, if nothing is wrong and no digit is lost."""
    if not isinstance(runs := windows.ensembles, Ragged) or not isinstance(given, list):
        return None
    counts, needed = np.fromiter(map(len, given), int), runs.lengths - (not to_the_end)
    if np.any((counts < needed) | (counts > runs.lengths)) or runs.states.nbytes > COPY_LIMIT:
        return None
    if {(u.shape[1:], u.dtype) for u in given} != {(given[0].shape[-1:], runs.states.dtype)}:
        return None
    drive = np.concatenate([u[:] for u in given])[rows_of(starts_of(counts), needed)]
    if not np.isfinite(drive).all():
        return None
    _require_change(Windows((Ensemble((drive[None],), (_PLACE,)),), None, 1))
    beside = np.zeros((len(runs.states), drive.shape[1]), drive.dtype)
    beside[rows_of(runs.starts, needed)] = drive
    joint = attrs.evolve(runs, states=np.hstack([runs.states.reshape(len(beside), -1), beside]))
    return Windows(joint, windows.trajectory_weights, windows.length)


def _one_for_each(windows: Windows, inputs: Any) -> Samples | Sequence[Samples]:
    """An array (trajectories, times, m), or a list of arrays (times, m)."""
    count = windows.trajectory_count
    pairs = all(ensemble.length == 2 for ensemble in windows.groups)
    listed = isinstance(inputs, list | tuple) and (count > 1 or len(inputs) == 1)
    found: Samples | list[Samples]
    if listed and not pairs and all(np.ndim(u) for u in inputs):
        found = [as_samples(u, f"The inputs of trajectory {j}") for j, u in enumerate(inputs)]
    elif count == 1 and not pairs:
        found = [as_samples(inputs, "inputs")]
    else:
        found = as_stored_or_numeric(inputs, "inputs")
        if pairs and found.ndim in (1, 2):
            found = with_axis(found, 1)
        if found.ndim < 2 or (len(found) != count and not pairs):
            raise KoopalgValueError(
                f"The data has {count:,} trajectories, so inputs must be a list with an array for "
                f"each, or one array of shape ({count}, times, ...). It has shape {found.shape}."
            )
        found = with_axis(found, 2) if found.ndim == 2 else found
    if len(found) != count:
        what = counted(count, "pair") if pairs else counted(count, "trajectory", "trajectories")
        raise KoopalgValueError(f"The data has {what}, and there are inputs for {len(found):,}.")
    return found


def _ensemble(given: Samples | Sequence[Samples], states: Ensemble, to_the_end: bool) -> Ensemble:
    first, length = states.first, states.length
    if isinstance(given, Sequence):
        own = given[first : first + states.members]
        for member, u in enumerate(own):
            _require_shape(u.shape, length, first + member, to_the_end)
        if len({u.shape[1:] for u in own}) > 1:
            raise KoopalgValueError("The trajectories differ in their number of inputs.")
        shortest = min(map(len, own))
        paths = with_axis(own[0], 0) if len(own) == 1 else np.stack([u[:shortest] for u in own])
    else:
        _require_shape(given.shape[1:], length, first, to_the_end)
        paths = given if len(given) == states.members else given[first : first + states.members]
    if isinstance(paths, np.ndarray) and paths.nbytes <= COPY_LIMIT:
        paths = paths.copy()
    # What acts after the last sample is never read, so it may be missing.
    times = slice(length if to_the_end else length - 1)
    return Ensemble((subarray(paths, slice(None), times),), (_PLACE,), first)


def _require_shape(shape: tuple[int, ...], length: int, member: int, to_the_end: bool) -> None:
    allowed = (length,) if to_the_end else (length - 1, length)
    if len(shape) == 2 and shape[0] in allowed and shape[1]:
        return
    rule = (
        f"With feedthrough, it needs {length:,}: one for each sample."
        if to_the_end
        else f"It needs {length - 1:,}, since inputs[t] acts between samples t and t + 1, or "
        f"{length:,}, of which the last is ignored."
    )
    turned = len(shape) == 2 and shape[1] in allowed
    hint = " Rows are times: pass the transpose." if turned else ""
    hint += " Each must be one number or a flat row." if len(shape) > 2 else ""
    raise KoopalgValueError(
        f"Trajectory {member} has {counted(length, 'sample')} and {counted(shape[0], 'input')}, "
        f"of shape {shape}. {rule}{hint}"
    )


def _require_change(inputs: Windows) -> None:
    first: Array = inputs.sample()[0]
    steady = np.ones(len(first), bool)
    for block in inputs.blocks(piece_rows(len(first))):
        steady &= (block.paths == first).all(axis=(0, 1))
        if not steady.any():
            return
    channel = int(np.argmax(steady))
    which = "The input" if len(first) == 1 else f"Input {channel} (counting from 0)"
    raise KoopalgValueError(
        f"{which} is constant, at {first[channel]:g}, so its effect cannot be told from an offset. "
        "Record data in which it changes, such as the rest before a step. Or leave it out, and add "
        "Constant() to the dictionary."
    )
