"""The dictionary of Fourier modes, for periodic coordinates."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_positive
from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.dictionaries.parameters import (
    PerCoordinate,
    per_coordinate,
    require_one_each,
    require_real_states,
)


def _as_order(value: int) -> int:
    return as_count(value, "order", 0)


def _as_period(value: ArrayLike) -> PerCoordinate:
    return per_coordinate(value, "period", as_positive)


@attrs.frozen(slots=False)
class Fourier(Pointwise):
    """The (2·order + 1)^d modes exp(2πi k·x/period), with every ``|k_j|`` at most `order`.

    The wave vectors k run from −order to order, with the last coordinate fastest.

    Parameters
    ----------
    order
        The largest wave number along each coordinate.
    period
        One period for all the coordinates, or one for each.
    real
        Whether to span the same space with 1, cosines and sines, which keeps arithmetic real.

    Examples
    --------
    >>> Fourier(1).labels(1)
    ('exp(i(-x))', '1', 'exp(i(x))')
    >>> Fourier(1, period=1, real=True).labels(1)
    ('1', 'cos(6.28319 x)', 'sin(6.28319 x)')
    """

    order: int = attrs.field(converter=_as_order)
    period: PerCoordinate = attrs.field(default=2 * math.pi, converter=_as_period)
    real: bool = attrs.field(default=False, kw_only=True)

    def _size(self, sample: Array) -> int:
        require_one_each(self, "a period", np.size(self.period), sample)
        return int((2 * self.order + 1) ** sample.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        phases = [_phase_label(k, names) for k in self._wave_vectors(len(names))]
        if self.real:
            return ["1", *(f"{wave}({phase})" for phase in phases for wave in ("cos", "sin"))]
        return [f"exp(i({phase}))" if phase else "1" for phase in phases]

    def _values(self, states: Array) -> Array:
        require_real_states(self, states)
        phases = states @ self._wave_vectors(states.shape[1]).T
        if not self.real:
            return np.asarray(np.exp(1j * phases))
        values = np.ones((len(states), 2 * phases.shape[1] + 1))
        values[:, 1::2], values[:, 2::2] = np.cos(phases), np.sin(phases)
        return values

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        values, order = self._values(states), len(coordinates)
        factors = self._wave_vectors(states.shape[1])[:, coordinates].prod(axis=1)
        if not self.real:
            return np.asarray(values * (1j**order * factors))
        cosines, sines, found = values[:, 1::2], values[:, 2::2], np.zeros_like(values)
        for _ in range(order % 4):
            cosines, sines = -sines, cosines
        found[:, 1::2], found[:, 2::2] = cosines * factors, sines * factors
        return found

    def _wave_vectors(self, dimension: int) -> Array:
        """The vectors 2πk/period, in rows. Real modes take one of each pair ±k, and not 0."""
        side = 2 * self.order + 1
        count = side**dimension
        numbers = np.arange(count // 2 + 1 if self.real else 0, count)
        digits = numbers[:, None] // side ** np.arange(dimension)[::-1] % side
        return np.asarray((digits - self.order) * (2 * math.pi / np.asarray(self.period)))


def _phase_label(wave_vector: Array, names: Sequence[str]) -> str:
    text = ""
    for k, name in zip(wave_vector, names, strict=True):
        if k:
            signs = (" + ", " - ") if text else ("", "-")
            text += signs[int(k < 0)] + (name if abs(k) == 1 else f"{abs(k):g} {name}")
    return text
