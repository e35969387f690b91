"""Nodes and weights that stand for a measure ω."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator, as_positive, as_real
from koopalg._support.arrays import (
    COPY_LIMIT,
    as_bounds,
    as_numeric,
    as_samples,
    call_on_states,
    function_name,
    require_finite,
)
from koopalg._support.memory import format_count, require_memory
from koopalg._support.stored import with_axis
from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.data.ensemble import Ensemble, capture
from koopalg.data.labelled import time_first, values_of
from koopalg.data.labels import Labels
from koopalg.data.points import Points
from koopalg.data.weights import as_weights
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.hermite import hermite_functions

_NODES_AT_A_TIME = 4096
"""An integrand's values may be large arrays, whose size is not known before the call."""


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Quadrature(Value):
    """A rule Σ w_m f(x_m) for the integral ∫ f dω.

    ``p * q`` is the tensor product, and ``p ** n`` repeats it. The rules on a box integrate
    against dx, so their weights sum to its volume; `normalized` makes them sum to 1.

    Parameters
    ----------
    nodes
        Of shape (M, d), or (M,) for scalar states.
    weights
        M numbers, none negative, used as they are. The default is 1/M.

    Examples
    --------
    >>> square = Quadrature.gauss_legendre(3, bounds=(0, 1)) ** 2
    >>> print(round(square.integrate(lambda x: x[:, 0] ** 4 * x[:, 1]), 12))
    0.1
    """

    nodes: Array
    weights: Array
    _is_rule: bool

    def __init__(self, nodes: ArrayLike, weights: ArrayLike | None = None) -> None:
        states = as_samples(nodes, "nodes")[:]
        states = states.reshape(len(states), -1)
        if states.dtype.kind not in "fc":
            states = states.astype(np.float64)
        if states.nbytes <= COPY_LIMIT:
            states = states.copy()
            require_finite(states, "nodes")
        count = len(states)
        shares = np.full(count, 1 / count) if weights is None else weights
        self.__attrs_init__(states, as_weights(shares, count, "node"), False)

    @classmethod
    def gauss_legendre(cls, count: int, bounds: ArrayLike = (-1.0, 1.0)) -> "Quadrature":
        """The Gauss rule for dx, exact for polynomials of degree up to 2·count − 1.

        With a list of (low, high) pairs as `bounds`, it has `count` nodes along each side.
        """
        from scipy.special import roots_legendre

        nodes, weights = roots_legendre(as_count(count, "count"))
        return cls._on_box((nodes + 1) / 2, weights / 2, bounds)

    @classmethod
    def gauss_hermite(cls, count: int, mean: float = 0.0, deviation: float = 1.0) -> "Quadrature":
        """The Gauss rule for a normal distribution, exact up to degree 2·count − 1."""
        from scipy.special import roots_hermitenorm

        nodes, weights = roots_hermitenorm(as_count(count, "count"))
        nodes = as_real(mean, "mean") + as_positive(deviation, "deviation") * nodes
        return rule(nodes, weights / math.sqrt(2 * math.pi))

    @classmethod
    def whole_line(cls, count: int, center: float = 0.0, scale: float = 1.0) -> "Quadrature":
        """The Gauss rule for dx on the whole line, for functions that decay like a Gaussian.

        It is exact for the product of two `HermiteFunctions` of this center and scale, whose
        degrees add up to 2·count − 1 or less.
        """
        from scipy.special import roots_hermite

        nodes, width = roots_hermite(as_count(count, "count"))[0], as_positive(scale, "scale")
        _require_room(count, count)
        weights = 1 / np.sum(hermite_functions(nodes, count) ** 2, axis=0)
        return rule(as_real(center, "center") + width * nodes, width * weights)

    @classmethod
    def periodic(cls, count: int, bounds: ArrayLike = (-math.pi, math.pi)) -> "Quadrature":
        """Equally spaced nodes on one period, exact for the Fourier modes with ``|k| < count``.

        With a list of (low, high) pairs as `bounds`, it has `count` nodes along each side.
        """
        count = as_count(count, "count")
        _require_room(count, 1)
        return cls._on_box(np.arange(count) / count, np.full(count, 1 / count), bounds)

    @classmethod
    def monte_carlo(
        cls, count: int, bounds: ArrayLike = (0.0, 1.0), *, rng: Seed = 0
    ) -> "Quadrature":
        """Independent uniform points in a box. The error falls like count^(−1/2)."""
        count, box = as_count(count, "count"), as_bounds(bounds)
        _require_room(count, len(box))
        return cls._from_unit_cube(as_generator(rng).random((count, len(box))), box)

    @classmethod
    def sobol(cls, count: int, bounds: ArrayLike = (0.0, 1.0), *, rng: Seed = 0) -> "Quadrature":
        """Scrambled Sobol' points in a box.

        For smooth functions the error falls about like 1/count, and faster if `count` is a
        power of two.
        """
        from scipy.stats import qmc

        count, box = as_count(count, "count"), as_bounds(bounds)
        _require_room(2 * count, len(box))
        sequence = qmc.Sobol(len(box), bits=53, rng=as_generator(rng))
        return cls._from_unit_cube(sequence.random_base2((count - 1).bit_length())[:count], box)

    def normalized(self) -> "Quadrature":
        """The same rule for the probability measure ω/ω(X)."""
        return rule(self.nodes, self.weights / self.weights.sum(), self._is_rule)

    def integrate(self, f: Callable[[Array], ArrayLike] | ArrayLike) -> Any:
        """Σ w_m f(x_m), a number or an array in the shape of one value of f.

        Parameters
        ----------
        f
            A function of (M, d) states that returns M rows, or its values at the nodes.
        """
        name = f"the integrand {function_name(f)}" if callable(f) else "the integrand"
        given = None if callable(f) else as_numeric(f, name)
        if given is not None and given.shape[:1] != (len(self),):
            raise KoopalgValueError(
                f"The integrand's values have shape {given.shape}, but there are {len(self)} nodes."
            )
        total: Any = 0.0
        for rows in slices(len(self), min(_NODES_AT_A_TIME, piece_rows(self.nodes.shape[1]))):
            if callable(f):
                require_finite(self.nodes[rows], "nodes", rows.start)
                values = call_on_states(f, self.nodes[rows], name)
            else:
                values = np.asarray(given)[rows]
            require_finite(values, name.replace("the", "The", 1), rows.start)
            total = total + np.tensordot(self.weights[rows], values, axes=1)
        return total

    def __mul__(self, other: "Quadrature") -> "Quadrature":
        if not isinstance(other, Quadrature):
            raise KoopalgTypeError(
                f"p * q is the tensor product of two quadratures, and q is {type(other).__name__}. "
                "To scale the measure, use Quadrature(p.nodes, c * p.weights)."
            )
        _require_room(len(self) * len(other), self.nodes.shape[1] + other.nodes.shape[1])
        slow, fast = np.repeat(self.nodes, len(other), axis=0), np.tile(other.nodes, (len(self), 1))
        weights = np.outer(self.weights, other.weights).ravel()
        return rule(np.hstack([slow, fast]), weights, self._is_rule and is_rule(other))

    def __pow__(self, exponent: int) -> "Quadrature":
        return _tensor_product([self] * as_count(exponent, "The exponent"))

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        coordinates = counted(self.nodes.shape[1], "coordinate")
        return f"<Quadrature: {counted(len(self), 'node')} of {coordinates}>"

    @classmethod
    def _on_box(cls, unit_nodes: Array, unit_weights: Array, bounds: ArrayLike) -> "Quadrature":
        return _tensor_product(
            [
                rule(low + (high - low) * unit_nodes, (high - low) * unit_weights)
                for low, high in as_bounds(bounds)
            ]
        )

    @classmethod
    def _from_unit_cube(cls, points: Array, box: Array) -> "Quadrature":
        sides = box[:, 1] - box[:, 0]
        return cls(box[:, 0] + sides * points, np.full(len(points), sides.prod() / len(points)))


def rule(nodes: Array, weights: Array, exact: bool = True) -> Quadrature:
    """A quadrature whose nodes were placed and not drawn, so that it has no sampling error."""
    quadrature = Quadrature(nodes, weights)
    vars(quadrature)["_is_rule"] = exact
    return quadrature


def is_rule(quadrature: Quadrature) -> bool:
    """Whether a quadrature came from `rule`."""
    return quadrature._is_rule


def windows_at(quadrature: Quadrature) -> Windows:
    """The nodes, as windows of one state."""
    places = ("row {member} of the nodes",)
    nodes = Ensemble((quadrature.nodes[:, None],), places, is_rule=is_rule(quadrature))
    return Windows((nodes,), quadrature.weights, 1)


def windows_of_sample(states: ArrayLike, name: str) -> Windows:
    """Sampled states of equal weight, as windows of one state. Large arrays stay where they are."""
    given = values_of(states := time_first(states))
    samples = as_samples(given, name)
    points = Points.of(samples[:1].reshape(samples.shape[1:]), Labels.of(states))
    ensemble = capture([with_axis(samples, 1)], [f"row {{member}} of {name}"], points)
    layout = None if points.is_plain and not points.dimensions else points
    return Windows((ensemble,), None, 1, np.shape(given)[1:], layout=layout)


def _tensor_product(rules: list[Quadrature]) -> Quadrature:
    _require_room(math.prod(map(len, rules)), sum(each.nodes.shape[1] for each in rules))
    return functools.reduce(operator.mul, rules)


def _require_room(count: int, coordinates: int) -> None:
    require_memory(
        16 * count * (coordinates + 1),
        f"A quadrature of {format_count(count)} nodes",
        "Use fewer nodes; in many dimensions, use Quadrature.sobol.",
    )
