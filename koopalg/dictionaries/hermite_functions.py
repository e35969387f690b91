"""The dictionary of Hermite functions, for the whole line or space."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_degree, as_positive, as_real
from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.dictionaries.parameters import (
    PerCoordinate,
    per_coordinate,
    require_one_each,
    require_real_states,
)
from koopalg.dictionaries.polynomials import degrees_of
from koopalg.linalg.hermite import differentiated, hermite_functions


def _as_center(value: ArrayLike) -> PerCoordinate:
    return per_coordinate(value, "center", as_real)


def _as_scale(value: ArrayLike) -> PerCoordinate:
    return per_coordinate(value, "scale", as_positive)


@attrs.frozen(slots=False)
class HermiteFunctions(Pointwise):
    """Products of the functions H_n(u) exp(−u²/2) of u = (x − center)/scale, up to a total degree.

    They are orthonormal for dx on the whole space, and decay fast enough to leave no boundary
    terms. `Quadrature.whole_line` is the rule that suits them. They are ordered like `Monomials`.

    Parameters
    ----------
    degree
        The largest total degree.
    center, scale
        One number for all the coordinates, or one for each.

    Examples
    --------
    >>> from koopalg import Quadrature
    >>> Quadrature.whole_line(9).integrate(lambda x: HermiteFunctions(2)(x) ** 2).round(12)
    array([1., 1., 1.])
    """

    degree: int = attrs.field(converter=as_degree)
    center: PerCoordinate = attrs.field(default=0.0, converter=_as_center)
    scale: PerCoordinate = attrs.field(default=1.0, converter=_as_scale)

    def _size(self, sample: Array) -> int:
        require_one_each(self, "a center", np.size(self.center), sample)
        require_one_each(self, "a scale", np.size(self.scale), sample)
        return math.comb(sample.shape[1] + self.degree, self.degree)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [
            " ".join(f"h{n}({name})" for n, name in zip(degrees, names, strict=True))
            for degrees in degrees_of(len(names), self.degree).T
        ]

    def _values(self, states: Array) -> Array:
        return self._partial(states, ())

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        require_real_states(self, states)
        scales, values = np.broadcast_to(self.scale, states.shape[1]), np.ones(1)
        for i, (u, degrees) in enumerate(
            zip(
                ((states - self.center) / scales).T,
                degrees_of(len(scales), self.degree),
                strict=True,
            )
        ):
            table = hermite_functions(u, self.degree + 1 + (order := coordinates.count(i)))
            for _ in range(order):
                table = differentiated(table)
            values = values * (table / scales[i] ** (order + 0.5))[degrees]
        return values.T
