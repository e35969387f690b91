"""The least residual at each of some points of the complex plane."""

import attrs

from koopalg._support.text import counted
from koopalg._support.values import Array, Value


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
    """

    points: Array
    residuals: Array

    def __repr__(self) -> str:
        text = counted(self.points.size, "point")
        if self.points.size:
            text += f", residuals from {self.residuals.min():.3g} to {self.residuals.max():.3g}"
        return f"<Pseudospectrum: {text}>"
