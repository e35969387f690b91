"""Predicting states, as observables that the Galerkin operator advances."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.arrays import finite_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import ObservableSpace
from koopalg.algebra.projection import project
from koopalg.data.windows import Windows
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.koopman.forecast import orbit, require_bounded
from koopalg.linalg.products import multiply


@attrs.frozen(slots=False, eq=False)
class Predictor(Value):
    """x_n ≈ (KⁿPx)(x_0), where x is the last state of a window."""

    space: ObservableSpace
    compressed: Array

    def predict(self, state: ArrayLike | None, steps: int) -> Array:
        """The states that follow."""
        count, sampling = as_count(steps, "steps", 0), self.space._sampling("Predicting")
        windows = sampling.windows
        require_memory(16 * count * windows.state_size, f"{count:,} states", "Ask for fewer.")
        span = sampling.dictionary.span
        history = sampling.last() if state is None else last_states(state, windows, span)
        basis_values = multiply(
            self.space._basis.to_coefficients.T, sampling.dictionary(history)[0]
        )
        with np.errstate(over="ignore", invalid="ignore"):
            states = multiply(
                self._readout.T, orbit(self.compressed.T, basis_values, count)[1:].T
            ).T
        if windows.dtype.kind != "c" and not np.iscomplexobj(history):
            states = states.real
        return require_bounded(states, first_step=1).reshape(count, *(windows.sample_shape or ()))

    @lazy
    def _readout(self) -> Array:
        sampling = self.space._sampling("Predicting")
        return project(sampling, self.space._basis, _LastState(sampling.dictionary.span))


@attrs.frozen(slots=False)
class _LastState(Dictionary):
    length: int

    @property
    def span(self) -> int:
        return self.length

    def _size(self, sample: Array) -> int:
        return int(sample.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return list(names)

    def _evaluate(self, paths: Array) -> Array:
        return paths[:, self.length - 1 :]


def last_states(state: ArrayLike | None, windows: Windows, count: int) -> Array:
    """The (count, d) states to predict from: the end of what is given, or else of the data."""
    if state is None:
        return windows.last(count)
    given, shape, size = finite_copy(state, "state"), windows.state_shape, windows.state_size
    if given.shape in (shape, (size,)) or (size == 1 and given.ndim < 2):
        given = given.reshape(-1, size)
    fits = given.shape[1:] in (shape, (size,))
    if not fits or (len(given) != 1 if count == 1 else len(given) < count):
        wanted = "one state" if count == 1 else f"at least {count:,} consecutive states, in rows,"
        raise KoopalgValueError(
            f"state has shape {np.shape(state)}, but predicting takes {wanted} of shape "
            f"{windows.sample_shape}."
        )
    return given[-count:].reshape(count, size)
