"""Measures on the state space, against which integrals are exact."""

import math
from collections.abc import Mapping
from typing import Self

import attrs
import sympy

from koopalg._support.arguments import as_instance
from koopalg.errors import KoopalgValueError
from koopalg.symbolic.arguments import Expr, as_expression, as_expressions, as_variables, exact
from koopalg.symbolic.integration import Box, Weight, integrate


@attrs.frozen(slots=False, init=False, repr=False)
class Measure:
    """The measure ω = density·dx on a box of real states.

    Polynomials, trigonometric polynomials and their products are integrated in closed form, also in
    pieces that `Mod`, `floor`, `Abs` or `Piecewise` cut along an axis. Anything else goes to
    ``sympy.integrate``, and is refused if that fails. Results hold for generic parameters.
    A float is read as a fraction, so 0.9 is 9/10.

    Parameters
    ----------
    bounds
        A (low, high) pair for each variable, in the order of the coordinates.
    density
        An expression in the variables.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> Measure({x: (0, sympy.pi)}).integrate(x * sympy.sin(x) ** 2)
    pi**2/4
    """

    variables: tuple[Expr, ...]
    _box: Box
    _density: Expr
    _weight: Weight

    def __init__(self, bounds: Mapping[Expr, tuple[Expr, Expr]], density: Expr = 1) -> None:
        as_instance(bounds, Mapping, "bounds", "Write it as {x: (0, 1)}.")  # type: ignore[type-abstract]
        variables = as_variables(list(bounds))
        sides = [tuple(map(exact, as_expressions(side, "bounds"))) for side in bounds.values()]
        if any(len(s) != 2 or (s[1] - s[0]).is_extended_positive is False for s in sides):
            raise KoopalgValueError(
                f"Each of bounds must be (low, high) with low < high: {bounds}."
            )
        if any(end.has(*variables) for side in sides for end in side):
            raise KoopalgValueError("bounds must be a box, so they cannot hold the variables.")
        box = tuple((_real(v), low, high) for v, (low, high) in zip(variables, sides, strict=True))
        self.__attrs_init__(variables, box, exact(as_expression(density, "density")), "flat")

    @classmethod
    def uniform(cls, bounds: Mapping[Expr, tuple[Expr, Expr]]) -> Self:
        """The uniform probability measure on a box."""
        return cls(bounds, 1 / math.prod(high - low for _, low, high in cls(bounds)._finite_box()))

    @classmethod
    def normal(cls, *variables: Expr) -> Self:
        """Independent standard normal variables."""
        return cls(dict.fromkeys(as_variables(variables), (-sympy.oo, sympy.oo)))._with("normal")

    @classmethod
    def arcsine(cls, bounds: Mapping[Expr, tuple[Expr, Expr]]) -> Self:
        """The density 1/(π√((x − low)(high − x))) in each variable.

        On (0, 1), the logistic map 4x(1 − x) preserves it.
        """
        measure = cls(bounds)
        measure._finite_box()
        return measure._with("arcsine")

    def integrate(self, f: Expr) -> Expr:
        """The exact integral ∫ f dω, as a SymPy expression."""
        integrand = self._on_reals(exact(as_expression(f, "f")) * self._density)
        return integrate(integrand, self._box, self._weight)

    def inner(self, f: Expr, g: Expr) -> Expr:
        """⟨f, g⟩ = ∫ f conj(g) dω."""
        left, right = (self._on_reals(exact(as_expression(h, "A function"))) for h in (f, g))
        return self.integrate(left * _conjugate(right))

    def __repr__(self) -> str:
        sides = zip(self.variables, self._box, strict=True)
        box = ", ".join(f"{v} in ({low}, {high})" for v, (_, low, high) in sides)
        kind = f"density {self._density}" if self._weight == "flat" else self._weight
        return f"<Measure: {kind}, {box}>"

    def _on_reals(self, expression: Expr) -> Expr:
        self._require_own_symbols(expression)
        return expression.xreplace({v: _real(v) for v in self.variables})

    def _require_own_symbols(self, expression: Expr) -> None:
        names = {v.name for v in self.variables}
        for symbol in expression.free_symbols - set(self.variables):
            if symbol.name in names and not symbol.is_Dummy:
                raise KoopalgValueError(
                    f"There are two symbols called {symbol}, with different assumptions. Use the "
                    "measure's own."
                )

    def _finite_box(self) -> Box:
        if any(low.is_infinite or high.is_infinite for _, low, high in self._box):
            raise KoopalgValueError("This probability measure needs finite bounds.")
        return self._box

    def _with(self, weight: Weight) -> Self:
        measure = type(self).__new__(type(self))
        measure.__attrs_init__(self.variables, self._box, self._density, weight)
        return measure


def _real(variable: Expr) -> Expr:
    """A real stand-in that is the same each time, so that integrals can be cached."""
    return sympy.Dummy(variable.name, dummy_index=abs(hash(variable)), real=True)


def _conjugate(expression: Expr) -> Expr:
    """The complex conjugate, in which remainders and floors are known to be real."""
    real = {f: sympy.Dummy(real=True) for f in expression.atoms(sympy.Mod, sympy.floor, sympy.frac)}
    return sympy.conjugate(expression.xreplace(real)).xreplace({d: f for f, d in real.items()})
