"""What a dictionary is, and the ways to make one from a function or from others."""

import abc
import numbers
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, require_callable
from koopalg._support.arrays import (
    as_double,
    as_states,
    first_nonfinite,
)
from koopalg._support.memory import format_count, require_memory
from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgTypeError, KoopalgValueError

StateFunction: TypeAlias = Callable[[Array], ArrayLike]
DictionaryLike: TypeAlias = "Dictionary | StateFunction | Sequence[Dictionary | StateFunction]"

_BYTES_PER_LABEL = 100


class Dictionary(Value, abc.ABC):
    """Functions ψ_1, …, ψ_N of the state.

    Called on (M, d) states, a dictionary gives the (M, N) matrix of its values. One that holds
    delays is called on a trajectory of T states, and gives a row for each of its
    T − `span` + 1 windows.

    ``a + b`` has the functions of both. ``a * b`` has every product of one function from each,
    with the index of `b` running fastest. The functions need not be independent.

    Examples
    --------
    >>> from koopalg import Constant, Coordinates
    >>> sine = Dictionary.from_function(np.sin, labels=["sin x"])
    >>> dictionary = Constant() + Coordinates() * sine
    >>> dictionary.labels(1)
    ('1', 'x sin x')
    >>> dictionary([0.0, np.pi / 2]).round(3)
    array([[1.   , 0.   ],
           [1.   , 1.571]])
    """

    @staticmethod
    def from_function(f: StateFunction, labels: Sequence[str] | None = None) -> "Dictionary":
        """A dictionary from a function that maps (M, d) states to (M, N) or (M,) values.

        The function is called on blocks of states, so each row of its result must depend on
        that row's state alone.
        """
        from koopalg.dictionaries.function import UserFunction

        require_callable(f, "f")
        if labels is None:
            return UserFunction(f, None)
        return UserFunction(f, tuple(map(str, [labels] if isinstance(labels, str) else labels)))

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes. It is 1 without delays."""
        return 1

    def on(self, *coordinates: int) -> "Dictionary":
        """The same functions, of the chosen coordinates only. Coordinates count from 0.

        Examples
        --------
        >>> from koopalg import Fourier, Monomials
        >>> cylinder = Fourier(1, real=True).on(0) * Monomials(1).on(1)
        >>> cylinder.labels(2)
        ('1', 'x1', 'cos(x0)', 'cos(x0) x1', 'sin(x0)', 'sin(x0) x1')
        """
        from koopalg.dictionaries.composites import Selection

        if not coordinates:
            raise KoopalgValueError("on() needs at least one coordinate, as in on(0) or on(0, 2).")
        return Selection(self, tuple(as_count(i, "A coordinate", 0) for i in coordinates))

    def size(self, states: int | ArrayLike) -> int:
        """The number N of functions, given the dimension of the states or some of them."""
        return self._size(_as_sample(states))

    def labels(self, states: int | ArrayLike) -> tuple[str, ...]:
        """A name for each function, given the dimension of the states or some of them."""
        sample = _as_sample(states)
        size, dimension = self._size(sample), sample.shape[1]
        require_memory(
            _BYTES_PER_LABEL * size, f"{format_count(size)} labels", "Use a smaller dictionary."
        )
        names = ["x"] if dimension == 1 else [f"x{i}" for i in range(dimension)]
        return tuple(self._labels(sample, names))

    def __call__(self, states: ArrayLike) -> Array:
        """The value of each function, in columns, at each state or window, in rows."""
        path = as_states(states, "states")
        if len(path) < self.span:
            raise KoopalgValueError(
                f"{self!r} is evaluated along a trajectory of at least {self.span:,} states, "
                f"and was given {len(path):,}."
            )
        rows, size = len(path) - self.span + 1, self._size(path[:2])
        require_memory(
            16 * rows * size,
            f"The {rows:,} x {format_count(size)} values of {self!r}",
            "Use fewer functions or fewer states.",
        )
        values = self._checked(path[None], size, lambda _, row: f"row {row} (counting from 0)")
        return np.array(as_double(values[0]), order="C")

    def __add__(self, other: DictionaryLike) -> "Dictionary":
        from koopalg.dictionaries.composites import Join

        return Join((*self._summands(), *as_dictionary(other, "A term of a + b")._summands()))

    def __radd__(self, other: "DictionaryLike | int") -> "Dictionary":
        starts_sum = isinstance(other, int) and other == 0
        return self if starts_sum else as_dictionary(other, "A term of a + b") + self

    def __mul__(self, other: DictionaryLike) -> "Dictionary":
        from koopalg.dictionaries.composites import Product

        return Product(self, as_dictionary(other, "A factor of a * b"))

    def __rmul__(self, other: DictionaryLike) -> "Dictionary":
        return as_dictionary(other, "A factor of a * b") * self

    @abc.abstractmethod
    def _size(self, sample: Array) -> int:
        """N for states like these. With no states, a lower bound that calls no user's code."""

    @abc.abstractmethod
    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        """The labels, in terms of the names of the coordinates."""

    @abc.abstractmethod
    def _evaluate(self, paths: Array) -> Array:
        """Map states of shape (members, T, d) to values of shape (members, T − span + 1, N)."""

    def _matrix(self, states: Array) -> Any:
        """The values along one trajectory, as a sparse array if most are zero."""
        with np.errstate(all="ignore"):
            return as_double(self._evaluate(states[None])[0])

    def _summands(self) -> tuple["Dictionary", ...]:
        return (self,)

    def _chains(self) -> list[tuple["Dictionary", int]]:
        """Pairs (g, n), whose blocks {g, 𝒦g, …, 𝒦ⁿ⁻¹g} make up the dictionary, in order."""
        return [(self, 1)]

    def _checked(self, paths: Array, size: int, place: Callable[[int, int], str]) -> Array:
        """Evaluate, and refuse values that are not finite or not `size` to a row."""
        with np.errstate(all="ignore"):
            values = self._evaluate(paths)
        if values.shape[2] != size:
            raise KoopalgValueError(
                f"The dictionary {self!r} gave {counted(size, 'column')} for some states and "
                f"{values.shape[2]:,} for others. It must return shape (M, N), with N fixed."
            )
        if (index := first_nonfinite(values)) is not None:
            raise KoopalgValueError(
                f"The dictionary {self!r} gave {values[index]} in its column {index[2]}, at "
                f"{place(*index[:2])}. Every function must be finite on all the data."
            )
        return values


class Pointwise(Dictionary):
    """A dictionary whose values at a state need no other state."""

    @abc.abstractmethod
    def _values(self, states: Array) -> Array:
        """Map (M, d) states to (M, N) values."""

    def _evaluate(self, paths: Array) -> Array:
        return self._values(paths.reshape(-1, paths.shape[2])).reshape(*paths.shape[:2], -1)


def as_dictionary(value: object, name: str) -> Dictionary:
    """A dictionary from one, from a plain function, or from a list of these."""
    if isinstance(value, Dictionary):
        return value
    if isinstance(value, type) and issubclass(value, Dictionary):
        raise KoopalgTypeError(f"{name} is a class. Make one of it: {value.__name__}(...).")
    if hasattr(type(value), "_combination"):
        # An observable, which may hold delays and so be no plain function of one state.
        return as_dictionary(attrgetter("_combination")(value), name)
    if callable(value):
        return Dictionary.from_function(value)
    if isinstance(value, list | tuple) and value:
        first, *others = (as_dictionary(item, name) for item in value)
        return sum(others, first)
    raise KoopalgTypeError(
        f"{name} must be a Dictionary or a function of states, not {type(value).__name__}."
    )


def require_one_function(g: Dictionary, sample: Array) -> None:
    """Refuse several functions where one observable is meant."""
    if (size := g._size(sample)) != 1:
        raise KoopalgValueError(
            f"An observable has one value at each state, but {g!r} has {size:,}. "
            "Choose one, as in lambda x: x[:, 0]."
        )


def product_label(factors: Sequence[str]) -> str:
    """The label of a product, in which factors of 1 are not written."""
    return " ".join(factor for factor in factors if factor != "1") or "1"


def _as_sample(states: int | ArrayLike) -> Array:
    if isinstance(states, numbers.Integral):
        return np.ones((2, as_count(states, "The dimension")))
    return as_states(states, "states")[:2]
