"""The least residual at each of some points of the complex plane."""

import attrs

from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.evidence.evidence import ResidualKind
from koopalg.results.spectrum import residual_name


@attrs.frozen(slots=False, eq=False, repr=False)
class Pseudospectrum(Value):
    """At each point z, the least ‖𝒦g − zg‖/‖g‖ over the observables g of a space.

    The points where ``residuals < ε`` lie in the ε-pseudospectrum of the true 𝒦, up to the error
    of the quadrature. They fill more of it as the dictionary grows.

    Attributes
    ----------
    points
        The complex points, in the shape in which they were given.
    residuals
        The least residuals, in the same shape.
    dt, residual_kind
        As for a `Spectrum`.
    """

    points: Array
    residuals: Array
    dt: float | None = attrs.field(default=1.0, kw_only=True)
    residual_kind: ResidualKind = attrs.field(default="operator", kw_only=True)

    def __repr__(self) -> str:
        text = counted(self.points.size, "point")
        if self.points.size:
            name, values = residual_name(self.residual_kind), self.residuals
            text += f", {name}s from {values.min():.3g} to {values.max():.3g}"
        return f"<Pseudospectrum: {text}>"
