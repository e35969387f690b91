"""The derivative of a dictionary, and the sums that the rules of differentiation make."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import Bound, Dictionary, Pointwise, derivative_of, values_at
from koopalg.errors import KoopalgValueError


@attrs.frozen(slots=False, repr=False)
class Partial(Pointwise):
    """A dictionary's derivative along each of some coordinates, which are held in order."""

    inner: Dictionary
    coordinates: tuple[int, ...]

    @classmethod
    def of(cls, inner: Dictionary, coordinates: Iterable[int]) -> "Partial":
        """The derivative, or a refusal that says why there is none."""
        ordered = tuple(sorted(coordinates))
        if reason := inner._roughness(len(ordered)):
            order = "derivative" if len(ordered) == 1 else f"derivative of order {len(ordered)}"
            raise KoopalgValueError(f"{inner!r} has no {order}: {reason}.")
        return cls(inner, ordered)

    def __repr__(self) -> str:
        return repr(self.inner) + "".join(f".derivative({i})" for i in self.coordinates)

    def _size(self, sample: Array) -> int:
        require_coordinate(self.inner, self.coordinates[-1], sample)
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        signs = "".join(f"d/d{names[i]} " for i in self.coordinates)
        return [f"{signs}({label})" for label in Bound(self.inner, sample).labels(names)]

    def _values(self, states: Array) -> Array:
        require_coordinate(self.inner, self.coordinates[-1], states)
        return self.inner._partial(states, self.coordinates)

    def _derivative(self, coordinate: int) -> Dictionary:
        return Partial.of(self.inner, (*self.coordinates, coordinate))


@attrs.frozen(slots=False, repr=False)
class WeightedSum(Pointwise):
    """Σ c_t ψ_t, function by function, for dictionaries ψ_t of the size of `like`.

    With no terms, every function is zero.
    """

    like: Dictionary
    terms: tuple[tuple[complex, Dictionary], ...]

    @classmethod
    def of(cls, like: Dictionary, terms: Iterable[tuple[complex, Dictionary]]) -> Dictionary:
        """The sum, held flat and without its zeros, which would double with each derivative."""
        flat: list[tuple[complex, Dictionary]] = []
        for scalar, term in terms:
            parts = term.terms if isinstance(term, cls) else ((1.0, term),)
            flat += [(scalar * factor, part) for factor, part in parts if scalar]
        return flat[0][1] if len(flat) == 1 and flat[0][0] == 1 else cls(like, tuple(flat))

    def __repr__(self) -> str:
        written = (f"({d!r})" if c == 1 else f"{c:g} ({d!r})" for c, d in self.terms)
        return f"<{' plus '.join(written) or f'0 ({self.like!r})'}>"

    def _size(self, sample: Array) -> int:
        return Bound(self.like, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        columns = [[_scaled(c, g) for g in Bound(d, sample).labels(names)] for c, d in self.terms]
        return list(map(" + ".join, zip(*columns, strict=True))) or ["0"] * self._size(sample)

    def _values(self, states: Array) -> Array:
        total = None
        for scalar, term in self.terms:
            values = values_at(term, states)
            if total is None:
                total = scalar * values
            elif np.can_cast(np.result_type(scalar, values), total.dtype):
                total += values if scalar == 1 else scalar * values
            else:
                total = total + scalar * values
        return np.zeros((len(states), self._size(states[:2]))) if total is None else total

    def _derivative(self, coordinate: int) -> Dictionary:
        return self.of(self.like, ((c, derivative_of(d, coordinate)) for c, d in self.terms))


@attrs.frozen(slots=False, repr=False)
class RealDerivative(Pointwise):
    """The derivative of functions that are not analytic, which holds only at real states."""

    of: Dictionary
    slopes: Dictionary

    def __repr__(self) -> str:
        return repr(self.slopes)

    def _size(self, sample: Array) -> int:
        return Bound(self.slopes, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return Bound(self.slopes, sample).labels(names)

    def _values(self, states: Array) -> Array:
        if np.iscomplexobj(states):
            raise not_analytic(self.of)
        return values_at(self.slopes, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        return RealDerivative(self.of, derivative_of(self.slopes, coordinate))


def not_analytic(dictionary: Dictionary) -> KoopalgValueError:
    """The refusal of a derivative that would depend on its direction in the complex plane."""
    return KoopalgValueError(
        f"{dictionary!r} is not analytic, so it has no derivative at complex states. Give the real "
        "and imaginary parts of the states as separate coordinates."
    )


def derivative_sum(
    dictionary: Dictionary, coordinate: int, terms: Iterable[Dictionary]
) -> Dictionary:
    """A derivative as a sum of terms. With none, it still refuses states without the coordinate."""
    return WeightedSum.of(Partial(dictionary, (coordinate,)), ((1.0, term) for term in terms))


def zeros_like(dictionary: Dictionary) -> Dictionary:
    """The zero function, once for each function of a dictionary."""
    return WeightedSum(dictionary, ())


def is_zero(dictionary: Dictionary) -> bool:
    """Whether a dictionary is known to be all zero, without evaluating it."""
    return isinstance(dictionary, WeightedSum) and not dictionary.terms


def require_coordinate(dictionary: Dictionary, coordinate: int, states: Array) -> None:
    """Refuse a derivative along a coordinate that the states do not have."""
    if coordinate >= states.shape[1]:
        raise KoopalgValueError(
            f"The derivative of {dictionary!r} is along coordinate {coordinate} (counting from 0), "
            f"but the states have {counted(states.shape[1], 'coordinate')}."
        )


def _scaled(scalar: complex, label: str) -> str:
    return label if scalar == 1 else f"{scalar:g} ({label})"
