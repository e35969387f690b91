"""What a dictionary is, and the ways to make one from a function or from others."""

import abc
import dataclasses
import numbers
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, require_callable
from koopalg._support.arrays import (
    as_double,
    as_states,
    first_nonfinite,
)
from koopalg._support.memory import format_count, require_memory
from koopalg._support.sparse import is_sparse
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.errors import KoopalgTypeError, KoopalgValueError

StateFunction: TypeAlias = Callable[[Array], ArrayLike]
DictionaryLike: TypeAlias = "Dictionary | StateFunction | Sequence[Dictionary | StateFunction]"

# A short Python string with its pointer, rounded up, for the check on memory.
_BYTES_PER_LABEL = 100


class Dictionary(Value, abc.ABC):
    """Functions ψ_1, …, ψ_N of the state.

    Called on (M, d) states, a dictionary gives the (M, N) matrix of its values. One that holds
    delays is called on a trajectory of T states, and gives a row for each of its
    T − `span` + 1 windows.

    ``a + b`` has the functions of both. ``a * b`` has every product of one function from each,
    with the index of `b` running fastest. The functions need not be independent.

    A subclass needs only `values`. As a frozen attrs class or dataclass it compares by its fields,
    so that operators made from equal dictionaries combine.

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

    >>> import attrs
    >>> @attrs.frozen
    ... class Powers(Dictionary):
    ...     highest: int
    ...
    ...     def values(self, states):
    ...         return states ** np.arange(self.highest + 1)
    >>> Powers(2)([3.0]), Powers(2) == Powers(2)
    (array([[1., 3., 9.]]), True)
    """

    @abc.abstractmethod
    def values(self, states: Array) -> ArrayLike:
        """Map (M, d) states to (M, N) values. Each row must depend on its own state alone."""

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

    def derivative(self, coordinate: int = 0) -> "Dictionary":
        """The partial derivatives ∂ψ_j/∂x_i along one coordinate, which counts from 0.

        They are exact for the smooth built-in dictionaries, and for their sums and products. For
        your own functions they are finite differences, unless a subclass overrides this method.
        Those choose their own step for each value, are good to about ten digits, and cost some
        thirty evaluations. An operator's residuals include their estimated error.

        Examples
        --------
        >>> from koopalg import Monomials
        >>> Monomials(3).derivative()([2.0])
        array([[ 0.,  1.,  4., 12.]])
        >>> Dictionary.from_function(np.sin).derivative().derivative()([np.pi / 2]).round(8)
        array([[-1.]])
        """
        return self._derivative(as_count(coordinate, "coordinate", 0))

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
        bound = Bound(self, path[:2])
        rows, size = len(path) - self.span + 1, bound.size
        require_memory(
            16 * rows * size,
            f"The {rows:,} x {format_count(size)} values of {self!r}",
            "Use fewer functions or fewer states.",
        )
        values = bound.checked(path[None], lambda _, row: f"row {row} (counting from 0)")
        return np.array(as_double(values[0]), order="C")

    def __add__(self, other: DictionaryLike) -> "Dictionary":
        from koopalg.dictionaries.composites import Join

        return Join.of(self, as_dictionary(other, "A term of a + b"))

    def __radd__(self, other: "DictionaryLike | int") -> "Dictionary":
        starts_sum = isinstance(other, int) and other == 0
        return self if starts_sum else as_dictionary(other, "A term of a + b") + self

    def __mul__(self, other: DictionaryLike) -> "Dictionary":
        from koopalg.dictionaries.composites import Product

        return Product(self, as_dictionary(other, "A factor of a * b"))

    def __rmul__(self, other: DictionaryLike) -> "Dictionary":
        return as_dictionary(other, "A factor of a * b") * self

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _size(self, sample: Array) -> int:
        """The number of functions. With no states, it is a lower bound and calls no user's code."""
        return Bound(self._as_function(), sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        """The labels, in terms of the names of the coordinates."""
        return Bound(self._as_function(), sample).labels(names)

    def _evaluate(self, paths: Array) -> Array:
        """Map states of shape (members, T, d) to values of shape (members, T − span + 1, N)."""
        return evaluate(self._as_function(), paths)

    def _matrix(self, states: Array) -> Any:
        """The values along one trajectory, as a sparse array if most are zero."""
        return as_double(self._evaluate(states[None])[0])

    def _chains(self, sample: Array) -> list[tuple["Dictionary", int]]:
        return [(self, 1)]

    def _derivative(self, coordinate: int) -> "Dictionary":
        """A dictionary that is made of others differentiates those. Any other has `_partial`."""
        from koopalg.dictionaries.derivatives import Partial

        return Partial.of(self, (coordinate,))

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        """The (M, N) values of the derivative along each of some coordinates in turn."""
        from koopalg.dictionaries.numerical import numerical_partial

        return numerical_partial(self, states, coordinates)

    def _roughness(self, order: int) -> str | None:
        """Why the functions have no derivatives of some order, if they have none."""
        if self.span == 1:
            return None
        return "a delayed value depends on the state through the dynamics, which is not known"

    def _as_function(self) -> "Dictionary":
        from koopalg.dictionaries.function import UserFunction

        if self.span != 1:
            raise KoopalgValueError(
                f"{self!r} sets span, but values takes single states. For delays, use Delays."
            )
        return UserFunction(self.values, None, repr(self))


class BuiltIn(Dictionary):
    """One of the library's own dictionaries, which evaluate whole blocks of trajectories."""

    def values(self, states: Array) -> Array:
        """The (M, N) values at (M, d) states, as calling the dictionary gives them."""
        return self(states)

    @abc.abstractmethod
    def _evaluate(self, paths: Array) -> Array:
        """Map states of shape (members, T, d) to values of shape (members, T − span + 1, N)."""


class Pointwise(BuiltIn):
    """A dictionary whose values at a state need no other state."""

    @abc.abstractmethod
    def _values(self, states: Array) -> Array:
        """Map (M, d) states to (M, N) values."""

    def _evaluate(self, paths: Array) -> Array:
        return self._values(paths.reshape(-1, paths.shape[2])).reshape(*paths.shape[:2], -1)


@attrs.frozen(slots=False, eq=False)
class Bound(Value):
    """A dictionary on states like those of a sample, which fix its size and its structure.

    With an empty sample no user's code is called, and the size is a lower bound.
    """

    dictionary: Dictionary
    sample: Array

    @lazy
    def size(self) -> int:
        """The number N of functions. It refuses states that the dictionary cannot take."""
        return self.dictionary._size(self.sample)

    @lazy
    def chains(self) -> list[tuple["Bound", int]]:
        """Pairs (g, n), whose blocks {g, 𝒦g, …, 𝒦ⁿ⁻¹g} make up the dictionary, in order."""
        return [(Bound(g, self.sample), n) for g, n in self.dictionary._chains(self.sample)]

    @lazy
    def is_sparse(self) -> bool:
        """Whether `matrix` gives sparse arrays."""
        return self.dictionary.span == 1 and is_sparse(self.matrix(self.sample))

    def labels(self, names: Sequence[str]) -> list[str]:
        """The labels, in terms of the names of the coordinates."""
        return self.dictionary._labels(self.sample, names)

    def matrix(self, states: Array) -> Any:
        """The values along one trajectory, unchecked, as a sparse array if most are zero."""
        with np.errstate(all="ignore"):
            return self.dictionary._matrix(states)

    def checked(self, paths: Array, place: Callable[[int, int], str]) -> Array:
        """Evaluate, and refuse values that are not finite or not `size` to a row."""
        values = evaluate(self.dictionary, paths)
        if values.shape[2] != self.size:
            raise KoopalgValueError(
                f"The dictionary {self.dictionary!r} gave {counted(self.size, 'column')} for some "
                f"states and {values.shape[2]:,} for others. It must return shape (M, N), with N "
                "fixed."
            )
        if (index := first_nonfinite(values)) is not None:
            raise KoopalgValueError(
                f"The dictionary {self.dictionary!r} gave {values[index]} in its column "
                f"{index[2]}, at {place(*index[:2])}. Every function must be finite on the data."
            )
        return values


def evaluate(dictionary: Dictionary, paths: Array) -> Array:
    """The unchecked values, of shape (members, T − span + 1, N), along (members, T, d) states."""
    with np.errstate(all="ignore"):
        return dictionary._evaluate(paths)


def same(a: Any, b: Any) -> bool:
    """Whether two dictionaries are equal, even if a user's class has arrays among its fields."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return isinstance(a, np.ndarray) == isinstance(b, np.ndarray) and np.array_equal(a, b)
    try:
        return a is b or bool(a == b)
    except ValueError:
        if type(a) is not type(b) or not (left := _fields(a)):
            return False
        right = _fields(b)
        return left.keys() == right.keys() and all(same(left[key], right[key]) for key in left)


def _fields(value: Any) -> Mapping[Any, Any]:
    """The parts by which a value compares, or none if those are not known."""
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare}
    if attrs.has(type(value)):
        return {f.name: getattr(value, f.name) for f in attrs.fields(type(value)) if f.eq}
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    return value if isinstance(value, Mapping) else {}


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
    if (size := Bound(g, sample).size) != 1:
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


def values_at(dictionary: Dictionary, states: Array) -> Array:
    """The unchecked (M, N) values of a dictionary without delays, in double precision."""
    return as_double(evaluate(dictionary, states[:, None])[:, 0])


def derivative_of(dictionary: Dictionary, coordinate: int) -> Dictionary:
    """Its derivative, which a user's subclass may give as a plain function."""
    return as_dictionary(dictionary.derivative(coordinate), f"The derivative of {dictionary!r}")
