"""Functions on an interval, resolved by a Chebyshev series on each of some panels."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial import chebyshev, legendre

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value, lazy
from koopalg.linalg.blocks import piece_rows, slices

RESOLVED_PHASE = 16.0
"""The radians through which a wave may turn on one panel."""

GAUSS_PHASE = 56.0
"""The radians that `gauss_rule` allows a wave which multiplies a function resolved on a panel."""

# At this degree, a wave that turns through RESOLVED_PHASE on a panel is resolved to round-off.
_DEGREE = 32
# Chebyshev points of the second kind, which include a panel's two ends.
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
# Exact to degree 95, which leaves 63 for a wave that multiplies a panel's polynomial.
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(48)
# A panel's allowed error, relative to the whole integral: some tens of round-offs.
_TOLERANCE = 1e-14
# How far inside an edge the function is sampled: a few spacings of doubles near π.
_INSET = 8 * EPSILON
# The budget for refinement, which ends the halving of a function that is noisy everywhere.
_SPARE_PANELS = 2**15
# A panel that had to be halved down to this width is taken to hold a singularity.
_SINGULAR_WIDTH = 1e-11
# A safety factor on such a panel's error estimate. A larger one would warn of milder singularities.
_SINGULAR_FACTOR = 30


@attrs.frozen(slots=False, eq=False)
class Panels(Value):
    """A piecewise polynomial.

    Attributes
    ----------
    edges
        The ends of the panels, increasing.
    coefficients
        A row of Chebyshev coefficients for each panel.
    error
        An estimate of its distance from the function that it stands for, relative, in L¹.
    """

    edges: Array
    coefficients: Array
    error: float

    @lazy
    def antiderivative(self) -> "Panels":
        """The integral from the first edge."""
        half_widths = np.diff(self.edges)[:, None] / 2
        coefficients = chebyshev.chebint(self.coefficients, lbnd=-1, axis=1) * half_widths
        coefficients[1:, 0] += np.cumsum(coefficients.sum(axis=1))[:-1]
        return Panels(self.edges, coefficients, self.error)

    @property
    def integral(self) -> complex:
        """The integral over all the panels."""
        even = np.arange(0, self.coefficients.shape[1], 2)
        total: complex = (
            np.diff(self.edges) @ self.coefficients[:, even] @ (1 / (1 - even**2))
        ).item()
        return total

    def __call__(self, points: Array) -> Array:
        """The values at a vector of points."""
        values = np.empty(len(points), self.coefficients.dtype)
        for piece in slices(len(points), piece_rows(8 * _DEGREE)):
            panel = np.searchsorted(self.edges[1:-1], points[piece], side="right")
            left, right = self.edges[panel], self.edges[panel + 1]
            local = (2 * (points[piece] - left) / (right - left) - 1).clip(-1, 1)
            values[piece] = chebyshev.chebval(local, self.coefficients[panel].T, tensor=False)
        return values


def resolve(function: Callable[[Array], Array], edges: Array, scale: float = 0.0) -> Panels:
    """Halve the panels until each resolves the function, on an interval of size about 1.

    The function is sampled just inside each edge: it may jump there, and no jump elsewhere can
    hide between an edge and the first node. If it is a difference, `scale` is the integral of the
    terms' moduli, against which its errors are judged.
    """
    lefts, rights = edges[:-1], edges[1:]
    budget, size, error = 8 * len(lefts) + _SPARE_PANELS, scale, 0.0
    kept_lefts, kept_coefficients = [], []
    while len(lefts):
        widths = rights - lefts
        insets = np.minimum(_INSET, widths / 2)[:, None]
        nodes = lefts[:, None] + widths[:, None] * (_NODES + 1) / 2
        nodes = nodes.clip(lefts[:, None] + insets, rights[:, None] - insets)
        values = function(nodes.ravel()).reshape(nodes.shape)
        coefficients = values @ _TO_COEFFICIENTS
        errors = np.abs(coefficients[:, -4:]).max(axis=1) * widths
        sizes = np.abs(values[:, 1:-1]).mean(axis=1) * widths
        # Rounding a node moves a steep function's value, and halving does not mend that.
        noise = 8 * EPSILON * np.abs(values - values[:, :1]).max(axis=1)
        rough = (errors > np.maximum(_TOLERANCE * (size + sizes.sum()), noise)) & (
            widths > 8 * _INSET
        )
        budget -= 2 * int(rough.sum())
        rough &= budget >= 0
        kept_lefts.append(lefts[~rough])
        kept_coefficients.append(coefficients[~rough])
        # At a singularity, most of what is missed lies nearer to it than any node.
        errors[widths < _SINGULAR_WIDTH] *= _SINGULAR_FACTOR
        size, error = size + sizes[~rough].sum(), error + errors[~rough].sum()
        middles = (lefts + widths / 2)[rough]
        lefts, rights = np.append(lefts[rough], middles), np.append(middles, rights[rough])
    starts = np.concatenate(kept_lefts)
    order = np.argsort(starts)
    relative = float(error / max(size, error)) if error else 0.0
    return Panels(
        np.append(starts[order], edges[-1]), np.vstack(kept_coefficients)[order], relative
    )


def subdivide(edges: Array, pieces: Array | int) -> Array:
    """Cut each panel into some number of equal pieces."""
    counts = np.broadcast_to(pieces, len(edges) - 1).astype(np.intp).clip(min=1)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = np.repeat(np.diff(edges) / counts, counts)
    return np.append(np.repeat(edges[:-1], counts) + within * steps, edges[-1])


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights, with a row for each panel."""
    half_widths = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half_widths * (_GAUSS_NODES + 1), half_widths * _GAUSS_WEIGHTS
