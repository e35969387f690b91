"""The coefficients and maps of operators, as dictionaries that check themselves by name."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import finite_copy, first_nonfinite, function_name
from koopalg._support.text import counted, short_list
from koopalg._support.values import Array
from koopalg.dictionaries.derivatives import zeros_like
from koopalg.dictionaries.dictionary import (
    Dictionary,
    Pointwise,
    as_dictionary,
    derivative_of,
    values_at,
)
from koopalg.errors import KoopalgTypeError, KoopalgValueError

CoefficientLike: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike
Shape: TypeAlias = Literal["number", "state", "matrix"]

# A longer name would swamp the formula that it stands in.
_LONGEST_NAME = 30


@attrs.frozen(slots=False, repr=False)
class Coefficient(Pointwise):
    """A user's function or constant in some `role`, with its derivatives.

    At each state it must be finite, and be a "number", a "state" of d numbers, or the entries of a
    "matrix" of d rows. One number stands for a state that has it in every coordinate, if it is a
    constant, and for a multiple of the identity matrix. A constant array has so many `rows`.
    """

    inner: Dictionary
    role: str
    name: str
    shape: Shape
    rows: int | None = None

    @classmethod
    def of(cls, given: CoefficientLike, role: str, shape: Shape, letter: str) -> "Coefficient":
        """Take what a user gave. If it has no name of its own, a formula shows the `letter`."""
        if not callable(given):
            constant = _as_constant(given, role, shape)
            name = f"{constant.item():g}" if constant.size == 1 else letter
            rows = len(constant) if constant.size > 1 else None
            return cls(Constants(tuple(constant.ravel().tolist())), role, name, shape, rows)
        function = (
            given if isinstance(given, Dictionary) or shape != "matrix" else _Flat(given, role)
        )
        inner = as_dictionary(function, role.capitalize())
        if inner.span > 1:
            raise KoopalgValueError(f"{inner!r} has delays, so it cannot be {role}.")
        return cls(inner, role, _name_of(given, letter), shape)

    @property
    def constant(self) -> tuple[complex, ...] | None:
        """Its values, if it was given as numbers."""
        return self.inner.numbers if isinstance(self.inner, Constants) else None

    def __repr__(self) -> str:
        return self.name

    def _size(self, sample: Array) -> int:
        if self.shape == "matrix" and len(sample):
            return int(self._values(sample).shape[1])
        return 1 if self.shape == "number" else int(sample.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        size = self._size(sample)
        return [self.name] if size == 1 else [f"{self.name}[{j}]" for j in range(size)]

    def _values(self, states: Array) -> Array:
        try:
            values, d = values_at(self.inner, states), states.shape[1]
            if len(states) == d > 1:
                # A square result would hide a function that takes rows for coordinates.
                values_at(self.inner, states[:1])
        except IndexError as error:
            raise KoopalgValueError(
                f"{self.role.capitalize()}, {self.name}, raised IndexError: {error}. It is given "
                f"states of shape (M, {states.shape[1]}), with a coordinate in each column."
            ) from error
        except KoopalgValueError as error:
            raise KoopalgValueError(f"In {self.role}, {self.name}: {error}") from error
        if (index := first_nonfinite(values)) is not None:
            raise KoopalgValueError(
                f"{self.role.capitalize()}, {self.name}, gave {values[index]} at the state "
                f"{short_list(states[index[0]])}. It must be finite wherever the operator is used."
            )
        if self.rows not in (None, d):
            raise KoopalgValueError(
                f"{self.role.capitalize()} has {counted(self.rows or 0, 'row')}, but must have one "
                f"for each of the states' {counted(d, 'coordinate')}."
            )
        if (width := values.shape[1]) == 1 and self.shape == "matrix":
            return np.asarray(values * np.eye(d).ravel())
        if width == 1 and self.shape == "state" and self.constant:
            return np.broadcast_to(values, states.shape)
        if width % d if self.shape == "matrix" else width != self._size(states):
            wanted = {"number": "(M,)", "state": f"(M, {d})", "matrix": f"(M, {d}, k)"}[self.shape]
            raise KoopalgValueError(
                f"{self.role.capitalize()}, {self.name}, gave {counted(width, 'number')} for each "
                f"state. For states of {counted(d, 'coordinate')}, it must have shape {wanted}."
            )
        return values

    def _derivative(self, coordinate: int) -> Dictionary:
        if self.constant:
            return zeros_like(self)
        slope = derivative_of(self.inner, coordinate)
        return Coefficient(slope, f"the derivative of {self.role}", self.name, self.shape)


@attrs.frozen(slots=False)
class Constants(Pointwise):
    """Functions that each have one value everywhere."""

    numbers: tuple[complex, ...]

    def _size(self, sample: Array) -> int:
        return len(self.numbers)

    def _values(self, states: Array) -> Array:
        return np.broadcast_to(self.numbers, (len(states), len(self.numbers)))


@attrs.frozen
class _Flat:
    """A function whose values are matrices, with the rows of each laid end to end."""

    function: Callable[[Array], ArrayLike]
    role: str

    @property
    def __name__(self) -> str:
        return function_name(self.function)

    def __call__(self, states: Array) -> Array:
        values, (count, d) = np.asarray(self.function(states)), states.shape
        if values.shape not in ((count,), (count, 1)) and (
            values.ndim != 3 or values.shape[:2] != states.shape
        ):
            raise KoopalgValueError(
                f"it returned shape {values.shape} for states of shape {states.shape}. It must "
                f"return (M, {d}, k), or (M,) for a multiple of the identity."
            )
        return values.reshape(count, -1)


def _as_constant(given: Any, role: str, shape: Shape) -> Array:
    if isinstance(given, list | tuple) and any(map(callable, given)):
        raise KoopalgTypeError(f"{role.capitalize()} must be one function, not a list of them.")
    constant = finite_copy(given, role.capitalize())
    allowed = {"number": 0, "state": 1, "matrix": 2}[shape]
    if constant.size != 1 and (constant.ndim != allowed or not constant.size):
        kinds = {"number": "", "state": ", a vector", "matrix": ", a matrix"}[shape]
        raise KoopalgValueError(
            f"{role.capitalize()} has shape {constant.shape}, but must be a number{kinds} or a "
            "function of states."
        )
    return constant


def _name_of(function: object, letter: str) -> str:
    """A function's own name, or the expressions of a symbolic one, or else the letter."""
    written = ", ".join(map(str, getattr(function, "expressions", ())))
    if not written and (name := getattr(function, "__name__", "")).isidentifier():
        written = name
    return written if 0 < len(written) <= _LONGEST_NAME else letter
