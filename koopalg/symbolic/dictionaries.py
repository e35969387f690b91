"""Dictionaries from SymPy expressions, and the expressions of the built-in dictionaries."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import sympy

from koopalg import dictionaries as built_in
from koopalg._support.arguments import as_count, as_instance
from koopalg._support.values import Array, lazy
from koopalg.algebra import Observable
from koopalg.algebra.space import geometry_of
from koopalg.dictionaries import composites
from koopalg.dictionaries.derivatives import RealDerivative, require_coordinate
from koopalg.dictionaries.dictionary import Bound, Dictionary, Pointwise, as_dictionary
from koopalg.dictionaries.polynomials import _terms, _TotalDegree, degrees_of
from koopalg.errors import KoopalgValueError
from koopalg.symbolic.arguments import Expr, as_expressions, as_variables, require_no_parameters

# The product rule asks for the same derivative many times, and each takes SymPy milliseconds.
_KEPT_DERIVATIVES = 256
_NOT_ANALYTIC = (sympy.conjugate, sympy.Abs, sympy.re, sympy.im, sympy.arg, sympy.sign)


@attrs.frozen(slots=False, repr=False, init=False)
class SymbolicDictionary(Pointwise):
    """A `Dictionary` of SymPy expressions, which are evaluated with NumPy.

    Parameters
    ----------
    expressions
        The functions.
    variables
        The symbol of each coordinate, in order.

    Examples
    --------
    >>> x, y = sympy.symbols("x y")
    >>> SymbolicDictionary([1, x * y, sympy.cos(y)], [x, y])([[3, 0]])
    array([[1., 0., 1.]])
    """

    expressions: tuple[Expr, ...]
    variables: tuple[Expr, ...]

    def __init__(self, expressions: Sequence[Expr], variables: Sequence[Expr]) -> None:
        functions, symbols = as_expressions(expressions, "expressions"), as_variables(variables)
        require_no_parameters(functions, symbols, "Substitute numbers, or list them as variables.")
        self.__attrs_init__(functions, symbols)

    def __repr__(self) -> str:
        return f"SymbolicDictionary({list(self.expressions)}, {list(self.variables)})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in super().__getstate__().items() if name != "_compiled"
        }

    @lazy
    def _compiled(self) -> Callable[..., list[Any]]:
        functions = [e.replace(sympy.frac, lambda a: sympy.Mod(a, 1)) for e in self.expressions]
        compiled: Callable[..., list[Any]] = sympy.lambdify(
            self.variables, functions, ["scipy", "numpy"], dummify=True, docstring_limit=0
        )
        return compiled

    def _size(self, sample: Array) -> int:
        if sample.shape[1] != len(self.variables):
            raise KoopalgValueError(
                f"{self!r} has {len(self.variables)} variables, but the states have "
                f"{sample.shape[1]:,} coordinates."
            )
        return len(self.expressions)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return list(map(str, self.expressions))

    def _values(self, states: Array) -> Array:
        try:
            columns = self._compiled(*states.T)
        except NameError as error:
            raise KoopalgValueError(f"NumPy cannot evaluate {self!r}: {error}.") from error
        return np.column_stack([np.broadcast_to(1.0 * c, len(states)) for c in columns])

    def _derivative(self, coordinate: int) -> Dictionary:
        require_coordinate(self, coordinate, np.empty((0, len(self.variables))))
        slopes = _slopes(self, coordinate)
        if slopes is None:
            return super()._derivative(coordinate)
        is_analytic = not any(e.has(*_NOT_ANALYTIC) for e in self.expressions)
        return slopes if is_analytic else RealDerivative(self, slopes)


@functools.lru_cache(maxsize=_KEPT_DERIVATIVES)
def _slopes(d: SymbolicDictionary, coordinate: int) -> SymbolicDictionary | None:
    """The derivative, or None if SymPy does not know it."""
    # Real stand-ins keep Abs and the like differentiable, and floor and Mod have slope 0 or 1.
    real = {x: _real_stand_in(i) for i, x in enumerate(d.variables)}
    slopes = [
        _piecewise_smooth(e.xreplace(real)).diff(_real_stand_in(coordinate)) for e in d.expressions
    ]
    slopes = [_without_steps(e).xreplace({v: x for x, v in real.items()}) for e in slopes]
    if any(e.has(sympy.DiracDelta) for e in slopes):
        raise KoopalgValueError(f"{d!r} has no derivative: one of its functions has a jump.")
    if any(e.has(sympy.Derivative) for e in slopes):
        return None
    return SymbolicDictionary(slopes, d.variables)


@functools.cache
def _real_stand_in(coordinate: int) -> Expr:
    """The same symbol every time, so that SymPy's own cache serves."""
    return sympy.Dummy(real=True)


class _Steps(sympy.Function):  # type: ignore[misc]
    """The floor, as it is between its jumps."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


def _piecewise_smooth(expression: Expr) -> Expr:
    """The expression with its reductions modulo a period written in terms of `_Steps`."""
    expression = expression.replace(sympy.frac, lambda a: a - _Steps(a))
    expression = expression.replace(sympy.Mod, lambda a, b: a - b * _Steps(a / b))
    return expression.replace(sympy.floor, _Steps)


def _without_steps(expression: Expr) -> Expr:
    return expression.replace(_Steps, sympy.floor)


def expressions(
    dictionary: Dictionary, variables: Sequence[Expr], F: Sequence[Expr] | None = None
) -> tuple[Expr, ...]:
    """The functions of a built-in or symbolic dictionary, as SymPy expressions.

    Parameters
    ----------
    dictionary
        Sums, products and selections of coordinates are taken apart.
    variables
        The symbol of each coordinate.
    F
        The map, which `Delays` needs.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> expressions(built_in.Legendre(2) + built_in.Delays(2), [x], F=[x**2 - 1])
    (1, x, 3*x**2/2 - 1/2, x, x**2 - 1)
    """
    symbols = as_variables(variables)
    as_instance(dictionary, Dictionary, "dictionary")  # type: ignore[type-abstract]
    _ = Bound(dictionary, np.empty((0, len(symbols)))).size
    step = None if F is None else as_map(F, symbols)
    return tuple(map(sympy.sympify, _expressions(dictionary, symbols, step)))


def as_map(F: Sequence[Expr], variables: Sequence[Expr]) -> dict[Expr, Expr]:
    """The substitution that composes a function with the map."""
    if len(images := as_expressions(F, "F")) != len(variables):
        raise KoopalgValueError(f"F has {len(images)} components, for {len(variables)} variables.")
    return dict(zip(variables, images, strict=True))


def formula(g: Observable, variables: Sequence[Expr] | None = None, digits: int = 6) -> Expr:
    """An observable as a formula, without the terms that are too small to show.

    The variables are by default those of a symbolic dictionary, or else x, or x0, x1 and so on.

    Examples
    --------
    >>> from koopalg import ObservableSpace, Quadrature
    >>> space = ObservableSpace(built_in.Monomials(3), Quadrature.gauss_legendre(4))
    >>> formula(space.project(lambda x: 2 - x**3 / 4))
    2.0 - 0.25*x**3
    """
    geometry, places = (
        geometry_of(as_instance(g, Observable, "g").space),
        as_count(digits, "digits"),
    )
    functions: Any = as_dictionary(g, "g")
    dictionary, coefficients = functions.dictionary, functions.coefficients[:, 0]
    if variables is None and isinstance(dictionary, SymbolicDictionary):
        variables = dictionary.variables
    elif variables is None:
        size = functions.state_size or 1
        variables = sympy.symbols("x" if size == 1 else f"x:{size}", seq=True)
    visible = 10.0**-places * g.norm() / geometry.generator_norms.clip(min=1e-300)

    def shown(value: float, least: float) -> Expr:
        return sympy.Float(value, places) if abs(value) > least else 0

    terms = zip(coefficients.tolist(), visible, expressions(dictionary, variables), strict=True)
    return sum((shown(c.real, v) + sympy.I * shown(c.imag, v)) * psi for c, v, psi in terms)


def _expressions(d: Dictionary, x: Sequence[Expr], step: dict[Expr, Expr] | None) -> list[Expr]:
    match d:
        case SymbolicDictionary():
            return [e.xreplace(dict(zip(d.variables, x, strict=True))) for e in d.expressions]
        case built_in.Orthogonal():
            return _expressions(d.dictionary, x, step)
        case built_in.Constant():
            return [sympy.S.One]
        case built_in.Coordinates():
            return list(x)
        case _TotalDegree():
            table = [_polynomial(d, j, v, n) for j, v in enumerate(x) for n in range(d.degree + 1)]
            return [math.prod(table[i] for i in term) for term in _terms(len(x), d.degree).T]
        case built_in.HermiteFunctions():
            return [
                math.prod(_hermite_function(d, j, x[j], n) for j, n in enumerate(degrees))
                for degrees in degrees_of(len(x), d.degree).T.tolist()
            ]
        case built_in.Fourier():
            return _waves(d, x)
        case built_in.RadialBasis() if isinstance(d.profile, str) and d.centers.dtype.kind != "c":
            squares = (
                sum((v - _exact(c)) ** 2 for v, c in zip(x, p, strict=True)) for p in d.centers
            )
            power = sympy.S.One if d.profile == "gaussian" else sympy.S.Half
            return [sympy.exp(-(_exact(d.gamma) ** (2 * power)) * s**power) for s in squares]
        case built_in.Indicators():
            sides = [_cells(v, side) for v, side in zip(x, d._sides(len(x)), strict=True)]
            return [math.prod(cell) for cell in itertools.product(*sides)]
        case built_in.Delays() if step is not None:
            chains = (
                itertools.accumulate(range(d.n - 1), lambda f, _: f.xreplace(step), initial=g)
                for g in _expressions(d.of, x, step)
            )
            return list(itertools.chain.from_iterable(chains))
        case composites.Join():
            return [e for part in d.parts for e in _expressions(part, x, step)]
        case composites.Product():
            return [
                a * b for a in _expressions(d.left, x, step) for b in _expressions(d.right, x, step)
            ]
        case composites.Selection():
            return _expressions(d.inner, [x[i] for i in d.coordinates], step)
    needs = "without the map F" if isinstance(d, built_in.Delays) else "that SymPy can know"
    raise KoopalgValueError(f"{d!r} has no formula {needs}. Use a SymbolicDictionary.")


def _polynomial(d: _TotalDegree, j: int, v: Expr, n: int) -> Expr:
    if isinstance(d, built_in.Hermite):
        mean, deviation = (_exact(np.resize(p, j + 1)[j]) for p in (d.mean, d.deviation))
        return sympy.expand(sympy.hermite_prob(n, (v - mean) / deviation))
    if isinstance(d, built_in.Legendre | built_in.Chebyshev):
        low, high = map(_exact, d.bounds[j % len(d.bounds)])
        family = sympy.legendre if isinstance(d, built_in.Legendre) else sympy.chebyshevt
        return sympy.expand(family(n, (2 * v - low - high) / (high - low)))
    return v**n


def _hermite_function(d: built_in.HermiteFunctions, j: int, v: Expr, n: int) -> Expr:
    center, scale = (_exact(np.resize(p, j + 1)[j]) for p in (d.center, d.scale))
    u, squared_norm = (v - center) / scale, 2**n * math.factorial(n) * sympy.sqrt(sympy.pi) * scale
    return sympy.expand(sympy.hermite(n, u)) * sympy.exp(-(u**2) / 2) / sympy.sqrt(squared_norm)


def _waves(d: built_in.Fourier, x: Sequence[Expr]) -> list[Expr]:
    rates = [
        2 * sympy.pi * v / _exact(p) for v, p in zip(x, np.resize(d.period, len(x)), strict=True)
    ]
    numbers = itertools.product(range(-d.order, d.order + 1), repeat=len(x))
    phases = [sum(k * rate for k, rate in zip(ks, rates, strict=True)) for ks in numbers]
    if not d.real:
        return [sympy.exp(sympy.I * phase) for phase in phases]
    half = phases[len(phases) // 2 + 1 :]
    return [sympy.S.One, *(wave(phase) for phase in half for wave in (sympy.cos, sympy.sin))]


def _cells(v: Expr, edges: Array) -> list[Expr]:
    cuts = list(map(_exact, edges))
    inside = ((a <= v) & (v <= b if b == cuts[-1] else v < b) for a, b in itertools.pairwise(cuts))
    return [sympy.Piecewise((1, condition), (0, True)) for condition in inside]


def _exact(value: float) -> Expr:
    """The simple fraction, or fraction of π, that a float stands for. Otherwise the float."""
    for unit in (sympy.S.One, sympy.pi):
        fraction = sympy.Rational(float(value) / float(unit)).limit_denominator(10_000)
        if math.isclose(fraction * unit, value, rel_tol=1e-15):
            return fraction * unit
    return sympy.Float(value)
