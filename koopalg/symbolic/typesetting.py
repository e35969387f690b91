"""LaTeX of SymPy expressions, in which the name of a symbol cannot become markup."""

import sympy

from koopalg._support.markup import latex_name
from koopalg.symbolic.arguments import Expr


def latex(expression: Expr) -> str:
    """SymPy's LaTeX. SymPy would copy any name as it is, so only identifiers are left to it."""
    names = {s: latex_name(s.name) for s in expression.free_symbols if not s.name.isidentifier()}
    return str(sympy.latex(expression, symbol_names=names))
