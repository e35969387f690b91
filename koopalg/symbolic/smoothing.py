"""Rational kernels and filters, exactly. They are the oracles for the floating-point ones."""

import math
from collections.abc import Sequence

import sympy

from koopalg._support.arguments import as_count
from koopalg.errors import KoopalgValueError
from koopalg.measures import Filter
from koopalg.symbolic.arguments import Expr, as_expression, as_expressions, as_variables
from koopalg.symbolic.dictionaries import SymbolicDictionary

# A filter of infinite order meets every condition, so the search must stop somewhere.
_HIGHEST_ORDER = 64


def kernel_poles(order: int) -> tuple[Expr, ...]:
    """The equally spaced poles 2j/(m + 1) − 1 + i of the rational kernel of order m."""
    m = as_count(order, "order")
    return tuple(sympy.Rational(2 * j, m + 1) - 1 + sympy.I for j in range(1, m + 1))


def kernel_residues(order: int, poles: Sequence[Expr] | None = None) -> tuple[Expr, ...]:
    """The α_j that solve the Vandermonde system Σ α_j a_jᵏ = δ_k0, for k below the order.

    Examples
    --------
    >>> kernel_residues(3)
    (-2 + I, 5, -2 - I)
    """
    a = kernel_poles(order) if poles is None else as_expressions(poles, "poles")
    if not len(a) == len(set(a)) == as_count(order, "order"):
        raise KoopalgValueError(f"A kernel of order {order} needs that many distinct poles.")
    # Each is the Lagrange polynomial of its pole, at 0.
    quotients = (
        [sympy.expand(math.prod(q - shift for q in a if q != pole)) for shift in (0, pole)]
        for pole in a
    )
    return tuple(sympy.expand(sympy.S(top) / bottom) for top, bottom in quotients)


def vandeven(order: int, x: Expr) -> Expr:
    """Vandeven's filter on [0, 1]: 1 less the normalised integral of (t(1 − t))^(order − 1).

    Examples
    --------
    >>> vandeven(4, sympy.Symbol("x"))
    20*x**7 - 70*x**6 + 84*x**5 - 35*x**4 + 1
    """
    t = sympy.Dummy("t")
    integral = (sympy.Poly(t * (1 - t), t) ** (as_count(order, "order") - 1)).integrate()
    return sympy.expand(1 - integral.as_expr(as_expression(x, "x")) / integral.eval(1))


def order_conditions(nu: Expr, x: Expr, order: int) -> tuple[Expr, ...]:
    """The quantities that vanish if ν, given on [0, 1] and smooth there, is a filter of this order.

    They are ν(0) − 1 and ν(1), then ν′(0) and ν′(1), and so on. Solve them to design a filter.

    Examples
    --------
    >>> x, a, b = sympy.symbols("x a b")
    >>> sympy.solve(order_conditions(1 + a * x**2 + b * x**3, x, 2))
    {a: -3, b: 2}
    """
    return tuple(c for k in range(as_count(order, "order")) for c in _end_values(nu, x, k))


def filter_order(nu: Expr, x: Expr) -> int:
    """The highest order whose conditions ν meets. It is 0 if ν is no filter."""
    for order in range(_HIGHEST_ORDER):
        if any(_end_values(nu, x, order)):
            return order
    raise KoopalgValueError(f"This filter has order {_HIGHEST_ORDER} or more, perhaps infinite.")


def exact_filter(nu: Expr, x: Expr) -> Filter:
    """The `Filter` ``ν(|x|)``, with the order that `filter_order` proves.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> exact_filter(sympy.cos(sympy.pi * x / 2) ** 2, x)
    <Filter cos(pi*x/2)**2 of order 2>
    """
    if not (order := filter_order(nu, x)):
        raise KoopalgValueError(f"{nu} is no filter: it must be 1 at 0, and 0 at 1.")
    values = SymbolicDictionary([nu.subs(x, abs(x))], [x])
    return Filter(_FirstColumn(values), order, name=str(nu))


class _FirstColumn:
    def __init__(self, dictionary: SymbolicDictionary) -> None:
        self.dictionary = dictionary

    def __call__(self, x: Expr) -> Expr:
        return self.dictionary._values(x[:, None])[:, 0]


def _end_values(nu: Expr, x: Expr, k: int) -> tuple[Expr, Expr]:
    t = sympy.Dummy("t", positive=True)
    derivative = as_expression(nu, "nu").subs(as_variables(x)[0], t).diff(t, k)
    at_zero, at_one = (
        derivative.subs(t, end)
        if derivative.is_polynomial(t)
        else sympy.limit(derivative, t, end, side)
        for end, side in ((0, "+"), (1, "-"))
    )
    return sympy.simplify(at_zero - int(k == 0)), sympy.simplify(at_one)
