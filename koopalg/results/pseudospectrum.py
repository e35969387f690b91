"""The least residual at each of some points of the complex plane."""

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.evidence.evidence import ResidualKind
from koopalg.results.spectrum import residual_name

# The two sides of a normal operator are equal, but iteration finds each only to about this.
_TIE = 1e-3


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
    from_adjoint
        For a pseudospectrum of both sides, whether each value is the adjoint's residual at the
        conjugate point, and not the operator's own. Where they agree it is the operator's. With one
        side only, this is None.
    estimated
        Whether some values rest on ``K.transfer``, and so may be too low. Otherwise all are bounds.
    """

    points: Array
    residuals: Array
    dt: float | None = attrs.field(default=1.0, kw_only=True)
    residual_kind: ResidualKind = attrs.field(default="operator", kw_only=True)
    from_adjoint: Array | None = attrs.field(default=None, kw_only=True)
    estimated: bool = attrs.field(default=False, kw_only=True)

    def __repr__(self) -> str:
        text = counted(self.points.size, "point")
        if self.points.size:
            name, values = residual_name(self.residual_kind), self.residuals
            text += f", {name}s from {values.min():.3g} to {values.max():.3g}"
        if self.from_adjoint is not None:
            text += f", {int(self.from_adjoint.sum()):,} from the adjoint"
        return f"<Pseudospectrum: {text}{', estimated' * self.estimated}>"


def two_sided(own: Pseudospectrum, adjoint: Pseudospectrum) -> Pseudospectrum:
    """The lesser of an operator's residuals and those of its adjoint at the conjugate points."""
    return attrs.evolve(
        own,
        residuals=np.minimum(own.residuals, adjoint.residuals),
        from_adjoint=adjoint.residuals < own.residuals - _TIE * np.maximum(own.residuals, _TIE),
        estimated=own.estimated or adjoint.estimated,
    )
