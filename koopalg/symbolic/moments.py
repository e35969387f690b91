"""The moments of a spectral measure, with no rounding and no sampling."""

from collections.abc import Mapping

import attrs
import sympy

from koopalg._support.feedback import warn
from koopalg._support.markup import latex_moments
from koopalg._support.values import Value
from koopalg.errors import KoopalgValueError
from koopalg.measures import Moments
from koopalg.symbolic.arguments import Expr, as_expression, as_numbers, as_parameters
from koopalg.symbolic.typesetting import latex


@attrs.frozen(slots=False, repr=False)
class ExactMoments(Value):
    """The correlations c_n = ⟨𝒦ⁿg, g⟩ of an observable. They come from `System.moments`.

    If the map preserves its measure, they are the moments ∫ exp(inθ) dξ of the spectral measure ξ
    of g, and c_{−n} is the conjugate of c_n.

    Attributes
    ----------
    values
        c_0 to c_N, as SymPy expressions.
    """

    values: tuple[Expr, ...]
    _squared_image_norm: Expr

    def fourier(self, angle: Expr) -> Expr:
        """The expression of Σ c_n exp(−inθ)/2π over ``|n| ≤ N``, at the real angle θ.

        It is the exact density of ξ if all later moments are zero, and otherwise the density of a
        signed measure with the same first moments.
        """
        theta = as_expression(angle, "angle")
        waves = (
            sympy.re(c) * sympy.cos(n * theta) + sympy.im(c) * sympy.sin(n * theta)
            for n, c in enumerate(self.values[1:], 1)
        )
        return (self.values[0] + 2 * sympy.Add(*waves)) / (2 * sympy.pi)

    def numerical(self, parameters: Mapping[Expr, complex] | None = None) -> Moments:
        """These as `Moments`, which recover a measure, given a number for each parameter."""
        given = as_parameters(parameters)
        column = sympy.Matrix([*self.values, self._squared_image_norm]).subs(given)
        if column.has(sympy.nan, sympy.zoo):
            raise KoopalgValueError(
                f"The formulas of the moments hold for generic parameters, and fail at {given}. "
                "Put those values into the System itself."
            )
        if given:
            warn_unless_isometric(column[0], column[-1])
        return Moments(as_numbers(column)[:-1, 0])

    def __repr__(self) -> str:
        return f"<ExactMoments: {list(self.values)}>"

    def _repr_latex_(self) -> str:
        return latex_moments(self.values, latex)


def warn_unless_isometric(squared_norm: Expr, squared_image_norm: Expr) -> None:
    """Warn if 𝒦 is known to change the norm of g. With free parameters, that is not yet known."""
    change = squared_image_norm - squared_norm
    if change.is_number and change.equals(0) is False:
        warn(
            f"The map does not preserve the measure: ‖g‖² is {squared_norm}, and ‖g∘F‖² is "
            f"{squared_image_norm}. The correlations are exact, but they need not be the moments "
            "of a spectral measure."
        )
