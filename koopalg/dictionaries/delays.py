"""Delay embedding: the Krylov dictionary of the Koopman operator."""

from collections.abc import Sequence

import attrs
from numpy.lib.stride_tricks import sliding_window_view

from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.dictionaries.composites import summands
from koopalg.dictionaries.dictionary import (
    Bound,
    BuiltIn,
    Dictionary,
    DictionaryLike,
    as_dictionary,
    derivative_of,
    evaluate,
)
from koopalg.dictionaries.polynomials import Coordinates


def _as_delays(value: int) -> int:
    return as_count(value, "The number of delays")


def _as_observables(value: "DictionaryLike | None") -> Dictionary:
    return Coordinates() if value is None else as_dictionary(value, "of")


@attrs.frozen(slots=False, repr=False)
class Delays(BuiltIn):
    """The functions g, 𝒦g, …, 𝒦ⁿ⁻¹g, for each g in another dictionary.

    Since 𝒦ᵏg at a state is g at the state k steps later, these are evaluated along
    trajectories. The Galerkin operator of this dictionary is Hankel DMD. It takes windows of
    n + 1 states, and never forms the Hankel matrix.

    Parameters
    ----------
    n
        The number of functions for each g, g itself included.
    of
        A dictionary, a function of states, or a list of these. The default is the coordinates.

    Examples
    --------
    >>> Delays(3).labels(2)
    ('x0', 'K x0', 'K^2 x0', 'x1', 'K x1', 'K^2 x1')
    >>> Delays(2, of=lambda x: x**2)([1, 2, 3])
    array([[1., 4.],
           [4., 9.]])
    """

    n: int = attrs.field(converter=_as_delays)
    of: Dictionary = attrs.field(default=None, converter=_as_observables)

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return self.of.span + self.n - 1

    def __repr__(self) -> str:
        of = "" if self.of == Coordinates() else f", of={self.of!r}"
        return f"Delays({self.n}{of})"

    def _size(self, sample: Array) -> int:
        return self.n * Bound(self.of, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        labels = Bound(self.of, sample).labels(names)
        return [_delayed(g, lag) for g in labels for lag in range(self.n)]

    def _evaluate(self, paths: Array) -> Array:
        windows = sliding_window_view(evaluate(self.of, paths), self.n, axis=1)
        return windows.reshape(*windows.shape[:2], -1)

    def _chains(self, sample: Array) -> list[tuple[Dictionary, int]]:
        return [(part, self.n) for part in summands(self.of)]

    def _derivative(self, coordinate: int) -> Dictionary:
        return (
            derivative_of(self.of, coordinate) if self.n == 1 else super()._derivative(coordinate)
        )


def _delayed(label: str, lag: int) -> str:
    if lag == 0:
        return label
    power = "K" if lag == 1 else f"K^{lag}"
    return f"{power}({label})" if " " in label else f"{power} {label}"
