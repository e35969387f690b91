"""Checks of symbolic arguments. Text is never parsed, since SymPy would run it as code."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

from koopalg._support.values import Array
from koopalg.errors import KoopalgTypeError, KoopalgValueError

Expr: TypeAlias = Any
"""A SymPy expression or matrix. SymPy has no type annotations."""

NEEDS_NUMBERS = "Give values, as in {a: 0.9}."


def as_expression(value: object, name: str) -> Expr:
    """A SymPy expression, from one or from a number."""
    try:
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise KoopalgTypeError(f"{name} must be a SymPy expression, not {type(value).__name__}.")
    return expression


def exact(expression: Expr) -> Expr:
    """The expression with each float replaced by the fraction that it prints as.

    Closed forms cancel many digits, which a float would lose.
    """
    floats = expression.atoms(sympy.Float)
    return expression.xreplace({f: sympy.Rational(repr(float(f))) for f in floats})


def as_expressions(values: object, name: str) -> tuple[Expr, ...]:
    """A non-empty tuple of SymPy expressions, from one or from several."""
    several = isinstance(values, Iterable | sympy.MatrixBase) and not isinstance(values, str)
    items: Any = values if several else [values]
    if not (found := tuple(as_expression(item, f"Each of {name}") for item in items)):
        raise KoopalgValueError(f"{name} is empty.")
    return found


def as_variables(values: object) -> tuple[Expr, ...]:
    """A tuple of distinct symbols, from one or from several."""
    symbols = as_expressions(values, "variables")
    if not all(symbol.is_Symbol for symbol in symbols) or len(set(symbols)) < len(symbols):
        raise KoopalgValueError(f"variables must be distinct symbols, and are {list(symbols)}.")
    return symbols


def as_parameters(parameters: Mapping[Expr, complex] | None) -> dict[Expr, Expr]:
    """An exact value for each parameter."""
    return {p: exact(as_expression(v, "A value")) for p, v in (parameters or {}).items()}


def as_numbers(matrix: Expr) -> Array:
    """A SymPy matrix with no parameters left, as a complex array."""
    require_no_parameters([matrix], (), NEEDS_NUMBERS)
    # Twice the digits of a float leave it correctly rounded. What is chopped is a zero in disguise.
    return np.array(matrix.evalf(30, chop=1e-60), complex)


def require_no_parameters(
    expressions: Iterable[Expr], variables: Iterable[Expr], remedy: str
) -> None:
    """Refuse symbols other than the variables."""
    if extra := set().union(*(e.free_symbols for e in expressions)) - set(variables):
        raise KoopalgValueError(
            f"There is no value for {', '.join(sorted(map(str, extra)))}. {remedy}"
        )
