"""Exact eigenpairs of a matrix, without the formulas for cubics and quartics."""

import itertools
from collections.abc import Iterator

import sympy

from koopalg.errors import KoopalgValueError
from koopalg.symbolic.arguments import Expr


def eigenpairs(K: Expr) -> list[tuple[Expr, Expr]]:
    """Eigenvalues with their multiplicity. A defective one repeats its eigenvectors."""
    t = sympy.Dummy("t")
    pairs: list[tuple[Expr, Expr]] = []
    if K.is_upper or K.is_lower:
        diagonal = list(K.diagonal())
        factors = [(t - value, diagonal.count(value)) for value in dict.fromkeys(diagonal)]
    else:
        characteristic = K.charpoly(t)
        factors = sympy.factor_list(
            sympy.together(characteristic.as_expr(t)).as_numer_denom()[0], t
        )[1]
    for factor, multiplicity in factors:
        polynomial = sympy.Poly(factor, t)
        if polynomial.degree() > 2:
            pairs += _algebraic(K, polynomial, multiplicity)
            continue
        for root, repeats in sympy.roots(polynomial).items():
            vectors = (K - root * sympy.eye(K.rows)).nullspace(simplify=True)
            chosen = itertools.islice(itertools.cycle(vectors), multiplicity * repeats)
            pairs += [(sympy.simplify(root), sympy.simplify(vector)) for vector in chosen]
    if len(pairs) != K.rows:
        raise _no_closed_form()
    return pairs


def _algebraic(K: Expr, factor: Expr, multiplicity: int) -> Iterator[tuple[Expr, Expr]]:
    """The eigenpairs at a factor's simple roots t, from a column of the adjugate of t − K."""
    if multiplicity > 1 or not all(entry.is_Rational for entry in K):
        raise _no_closed_form()
    t, adjugate, term = factor.gen, sympy.zeros(K.rows), sympy.zeros(K.rows)
    for coefficient in K.charpoly().all_coeffs()[:-1]:
        term = K * term + coefficient * sympy.eye(K.rows)
        adjugate = adjugate * t + term
    adjugate = adjugate.applyfunc(lambda entry: sympy.Poly(entry, t).rem(factor).as_expr())
    column = next(adjugate[:, j] for j in range(K.rows) if any(adjugate[:, j]))
    return ((root, column.xreplace({t: root})) for root in factor.all_roots(radicals=False))


def _no_closed_form() -> KoopalgValueError:
    return KoopalgValueError(
        "These eigenvalues have no closed form that SymPy can find. Use numerical().spectrum()."
    )
