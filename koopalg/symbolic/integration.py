"""Exact integrals over a box. Polynomials and trigonometric polynomials never reach SymPy's own."""

import functools
import itertools
from collections.abc import Iterator
from typing import Literal, TypeAlias

import sympy

from koopalg.errors import KoopalgValueError
from koopalg.symbolic.arguments import Expr

Weight: TypeAlias = Literal["flat", "normal", "arcsine"]
Box: TypeAlias = tuple[tuple[Expr, Expr, Expr], ...]

_WAVES = (sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)
# Each piece is a symbolic integral, so this caps the time spent on an integrand of many jumps.
_MOST_PIECES = 4096
_INFINITE = (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo, sympy.AccumBounds)


def integrate(integrand: Expr, box: Box, weight: Weight) -> Expr:
    """The integral against a weight in each variable. The variables are real symbols."""
    integrand = _without_needless_floors(integrand)
    pieces = list(_smooth_pieces(integrand, box)) if weight == "flat" else [(integrand, box)]
    total = sympy.Add(*(_on_box(piece, part, weight) for piece, part in pieces))
    if total.has(*_INFINITE) and weight == "flat":
        # Terms can diverge apart and not together, as those of sin(x)/x do.
        total = sympy.Add(*(_by_sympy(piece, part) for piece, part in pieces))
    if total.has(sympy.Integral):
        raise KoopalgValueError(
            f"SymPy cannot integrate {integrand}. Use a GalerkinOperator on a Quadrature instead."
        )
    if total.has(*_INFINITE):
        raise KoopalgValueError(
            f"The integral of {integrand} does not converge, or SymPy cannot find it."
        )
    return sympy.expand(total)


def _by_sympy(integrand: Expr, box: Box) -> Expr:
    """SymPy's integral, which is left unevaluated however SymPy fails."""
    try:
        return sympy.integrate(integrand, *box, heurisch=False, manual=False)
    except (ArithmeticError, AttributeError, NotImplementedError, TypeError, ValueError):
        return sympy.Integral(integrand, *box)


def _on_box(integrand: Expr, box: Box, weight: Weight) -> Expr:
    total = sympy.S.Zero
    for term in sympy.Add.make_args(_expanded(integrand)):
        for v, low, high in box:
            term, factor = term.as_independent(v, as_Add=False)
            term = term * _integrate_factor(factor, v, low, high, weight)
            if term.has(sympy.Integral):
                return term
        total += term
    return total


def _expanded(integrand: Expr) -> Expr:
    """A sum of products, with each sine and cosine of a linear phase as exponentials."""
    waves = {f: f.rewrite(sympy.exp) for f in integrand.atoms(*_WAVES) if _is_linear(f.args[0])}
    return sympy.expand(integrand.xreplace(waves))


def _is_linear(phase: Expr) -> bool:
    variables = [s for s in phase.free_symbols if s.is_Dummy]
    return bool(variables) and not any(phase.diff(v).has(*variables) for v in variables)


@functools.lru_cache(maxsize=4096)
def _integrate_factor(factor: Expr, v: Expr, low: Expr, high: Expr, weight: Weight) -> Expr:
    degree, rate = 0, sympy.S.Zero
    for base, power in (part.as_base_exp() for part in sympy.Mul.make_args(factor)):
        if base == v and power.is_Integer and power > 0:
            degree += int(power)
        elif base is sympy.E and not (power / v).has(v):
            rate += power / v
        elif base != 1:
            break
    else:
        if (closed := _closed_form(degree, rate, low, high, weight)) is not None:
            return closed
    density = {
        "flat": 1,
        "normal": sympy.exp(-(v**2) / 2) / sympy.sqrt(2 * sympy.pi),
        "arcsine": 1 / (sympy.pi * sympy.sqrt((v - low) * (high - v))),
    }[weight]
    return _by_sympy(factor * density, ((v, low, high),))


def _closed_form(n: int, rate: Expr, low: Expr, high: Expr, weight: Weight) -> Expr | None:
    """The integral of vⁿ·exp(rate·v), which is the nth derivative in the rate of that for n = 0."""
    t = sympy.Dummy("t")
    if weight == "normal":
        return sympy.exp(t**2 / 2).diff(t, n).subs(t, rate)
    if low.is_infinite or high.is_infinite:
        return None
    middle, radius = (low + high) / 2, (high - low) / 2
    if weight == "arcsine" and rate == 0:
        even = ((k, sympy.binomial(k, k // 2) / 2**k) for k in range(0, n + 1, 2))
        return sum(sympy.binomial(n, k) * middle ** (n - k) * radius**k * m for k, m in even)
    if weight == "arcsine":
        return (sympy.exp(t * middle) * sympy.besseli(0, t * radius)).diff(t, n).subs(t, rate)
    if rate == 0:
        return (high ** (n + 1) - low ** (n + 1)) / (n + 1)
    return ((sympy.exp(t * high) - sympy.exp(t * low)) / t).diff(t, n).subs(t, rate)


def _without_needless_floors(integrand: Expr) -> Expr:
    """Write remainders with floor, and drop those to which a periodic function is blind."""
    integrand = integrand.replace(sympy.frac, lambda a: a - sympy.floor(a))
    integrand = integrand.replace(sympy.Mod, lambda a, m: a - m * sympy.floor(a / m))
    if not (floors := integrand.atoms(sympy.floor)):
        return integrand
    whole = {f: sympy.Symbol(f"_n{j}", integer=True) for j, f in enumerate(floors)}
    periodic = _expanded(sympy.expand(integrand.xreplace(whole)))
    return periodic.xreplace({n: f for f, n in whole.items()})


def _smooth_pieces(integrand: Expr, box: Box) -> Iterator[tuple[Expr, Box]]:
    """Cut the box where a floor, modulus or condition that is linear in one variable switches."""
    pending = [(integrand, box)]
    for _ in range(_MOST_PIECES):
        if not pending:
            return
        expression, part = pending.pop()
        if (switch := _linear_switch(expression, part)) is None:
            yield expression, part
            continue
        atom, axis, cuts = switch
        v, low, high = part[axis]
        for a, b in itertools.pairwise([low, *sorted(c for c in cuts if low < c < high), high]):
            value = atom.subs(v, (a + b) / 2)
            if isinstance(atom, sympy.Abs):
                value = atom.args[0] * sympy.sign(atom.args[0].subs(v, (a + b) / 2))
            smaller = (*part[:axis], (v, a, b), *part[axis + 1 :])
            pending.append((expression.xreplace({atom: value}), smaller))
    raise KoopalgValueError(f"{integrand} has too many pieces to integrate exactly.")


def _linear_switch(expression: Expr, box: Box) -> tuple[Expr, int, list[Expr]] | None:
    kinds = (sympy.floor, sympy.Abs, sympy.core.relational.Relational)
    for atom in sorted(expression.atoms(*kinds), key=sympy.default_sort_key):
        argument = atom.lhs - atom.rhs if atom.is_Relational else atom.args[0]
        for axis, (v, low, high) in enumerate(box):
            slope, offset = argument.diff(v), argument.subs(v, 0)
            numeric = all(c.is_number and c.is_real for c in (slope, offset, low, high))
            if numeric and slope != 0 and sympy.expand(argument - slope * v - offset) == 0:
                ends = sorted(int(sympy.floor(slope * end + offset)) for end in (low, high))
                levels = range(ends[0], ends[1] + 1) if isinstance(atom, sympy.floor) else [0]
                return atom, axis, [(level - offset) / slope for level in levels]
    return None
