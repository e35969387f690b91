"""Operator expressions. Each knows how it is written, and becomes a LinearOperator on demand."""

import abc
import functools
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from koopalg._support.arrays import as_double
from koopalg._support.markup import latex_name, latex_number
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.errors import KoopalgValueError
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.geometry import Geometry
from koopalg.linalg.krylov import LARGEST_DENSE, shifted_solve
from koopalg.linalg.products import multiply, multiply_adjoint
from koopalg.linalg.spectral.shifted_solver import shifted_solver

Action: TypeAlias = "LinearOperator[Any]"
BlockFunction: TypeAlias = Callable[[Array], Array]
Move: TypeAlias = Callable[[Geometry | Evidence], Geometry | Evidence]

# The precedence of a written formula, from the loosest to the tightest, as in Python.
_SUM, _PRODUCT, POWER, ATOM = range(4)
# Applying a LinearOperator takes about 10 µs however small it is: as long as so many multiply-adds.
_CALL_COST = 10**5
SINGULAR = "Use a smaller rank, or restrict the operator to its other eigenfunctions."


class Expression(Value, abc.ABC):
    """A formula for a linear map of coordinates."""

    precedence = ATOM
    """The precedence of the outermost operation in the written formula."""

    @lazy
    def action(self) -> Action:
        """The map itself."""
        return self.build()

    @abc.abstractmethod
    def build(self) -> Action:
        """Make the map. No data is read before this."""

    def needs_no_brackets(self, precedence: int) -> bool:
        """Whether it needs no brackets next to an operator of this precedence."""
        return self.precedence >= precedence

    def written(self, precedence: int) -> str:
        """The formula, in brackets if it needs them."""
        return str(self) if self.needs_no_brackets(precedence) else f"({self})"

    @abc.abstractmethod
    def latex(self) -> str:
        """The formula in LaTeX."""

    def typeset(self, precedence: int) -> str:
        """Like `written`, in LaTeX."""
        return (
            self.latex() if self.needs_no_brackets(precedence) else rf"\left({self.latex()}\right)"
        )

    def replayed(self, move: Move) -> Self:
        """The same formula, with the geometry and evidence of other data in place of its own."""

        def changed(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(changed, value))
            if isinstance(value, Geometry | Evidence):
                return move(value)
            return value.replayed(move) if isinstance(value, Expression) else value

        node: Any = self
        return type(self)(*map(changed, attrs.astuple(node, recurse=False)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "action"}


@attrs.frozen(slots=False, eq=False)
class Named(Expression):
    """An operator that is written as its name."""

    name: str

    def needs_no_brackets(self, precedence: int) -> bool:
        """A name may itself be a formula, as that of a loaded approximation is."""
        outside, removed = self.name, 1
        while removed:
            outside, removed = re.subn(r"\([^()]*\)", "_", outside)
        loose = (r" [-+] ", r"^-| [*@/] ", r"\*\*")
        return not any(re.search(sign, outside) for sign in loose[:precedence])

    def __str__(self) -> str:
        return self.name

    def latex(self) -> str:
        """The name, set in LaTeX."""
        return latex_name(self.name)


@attrs.frozen(slots=False, eq=False)
class Sum(Expression):
    """A₁ + A₂ + …, held flat so that a long sum does not nest."""

    terms: tuple[Expression, ...]
    precedence = _SUM

    @classmethod
    def of(cls, *terms: Expression) -> "Sum":
        """The sum of terms, some of which may be sums."""
        return cls(sum((t.terms if isinstance(t, Sum) else (t,) for t in terms), ()))

    def build(self) -> Action:
        """Add the terms' maps."""
        return _balanced(operator.add, [term.action for term in self.terms])

    def __str__(self) -> str:
        return _signed_sum([str(term) for term in self.terms])

    def latex(self) -> str:
        """The terms, with their signs."""
        return _signed_sum([term.latex() for term in self.terms])


@attrs.frozen(slots=False, eq=False)
class Product(Expression):
    """A₁A₂…, held flat."""

    factors: tuple[Expression, ...]
    precedence = _PRODUCT

    @classmethod
    def of(cls, *factors: Expression) -> "Product":
        """The product of factors, some of which may be products."""
        return cls(sum((f.factors if isinstance(f, Product) else (f,) for f in factors), ()))

    def build(self) -> Action:
        """Compose the factors' maps."""
        return _balanced(operator.matmul, [factor.action for factor in self.factors])

    def __str__(self) -> str:
        return " @ ".join(factor.written(POWER) for factor in self.factors)

    def latex(self) -> str:
        """The factors, side by side."""
        return r"\,".join(factor.typeset(POWER) for factor in self.factors)


@attrs.frozen(slots=False, eq=False)
class Scaled(Expression):
    """The multiple cA of an operator."""

    scalar: complex
    operand: Expression
    precedence = _PRODUCT

    @classmethod
    def of(cls, scalar: complex, operand: Expression) -> Expression:
        """A multiple, with nested scalars multiplied out."""
        if isinstance(operand, Scaled):
            scalar, operand = scalar * operand.scalar, operand.operand
        return operand if scalar == 1 else cls(scalar, operand)

    def build(self) -> Action:
        """Scale the operand's map."""
        return self.operand.action * self.scalar

    def __str__(self) -> str:
        factor = "-" if self.scalar == -1 else f"{_number(self.scalar)} * "
        return factor + self.operand.written(_PRODUCT)

    def latex(self) -> str:
        """The scalar, then the operand."""
        factor = "-" if self.scalar == -1 else latex_number(self.scalar) + r"\,"
        return factor + self.operand.typeset(_PRODUCT)


@attrs.frozen(slots=False, eq=False)
class Power(Expression):
    """Aⁿ, applied as n steps, or as a matrix from repeated squaring where that costs less."""

    operand: Expression
    exponent: int
    matrix_free: bool
    precedence = POWER

    def build(self) -> Action:
        """Repeat the operand's map, or its inverse."""
        step = (self.operand if self.exponent > 0 else Inverse(self.operand, 0.0)).action
        count, size = abs(self.exponent), step.shape[0]
        power = functools.cache(lambda: matrix_action(np.linalg.matrix_power(dense(step), count)))
        squaring_cost = 2 * count.bit_length() * (size**3 + _CALL_COST)

        def cheaper(block: Array) -> Action:
            stepping_cost = count * (block.size * (1 if self.matrix_free else size) + _CALL_COST)
            return (
                power() if size <= LARGEST_DENSE and squaring_cost < stepping_cost else step**count
            )

        return block_action(
            step.shape, step.dtype, lambda x: cheaper(x).dot(x), lambda x: cheaper(x).H.dot(x)
        )

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}**{self.exponent}"

    def latex(self) -> str:
        """The operand, with the exponent as its superscript."""
        return f"{{{self.operand.typeset(ATOM)}}}^{{{self.exponent}}}"


@attrs.frozen(slots=False, eq=False)
class Adjoint(Expression):
    """A*, which in orthonormal coordinates is the conjugate transpose."""

    operand: Expression

    @classmethod
    def of(cls, operand: Expression) -> Expression:
        """The adjoint, with A** = A."""
        return operand.operand if isinstance(operand, Adjoint) else cls(operand)

    def build(self) -> Action:
        """Take the adjoint of the operand's map."""
        return self.operand.action.H

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}.H"

    def latex(self) -> str:
        """The operand, with a star as its superscript."""
        return f"{{{self.operand.typeset(ATOM)}}}^{{*}}"


@attrs.frozen(slots=False, eq=False)
class Resolvent(Expression):
    """(A − z)⁻¹."""

    operand: Expression
    point: complex

    def build(self) -> Action:
        """Factor the operand's matrix, or if that is too large, iterate."""
        if (action := self.operand.action).shape[0] > LARGEST_DENSE:
            return block_action(
                action.shape,
                np.result_type(action.dtype, self.point),
                functools.partial(shifted_solve, action, self.point),
                functools.partial(shifted_solve, action.H, self.point.conjugate()),
            )
        solver = shifted_solver(dense(self.operand.action), self.point)
        if solver is None:
            remedy = "Choose a point further from the spectrum." if self.point else SINGULAR
            raise KoopalgValueError(
                f"{self} does not exist: {_number(self.point)} is an eigenvalue of {self.operand}, "
                f"to working precision. {remedy}"
            )
        factors = solver.factors
        return block_action(factors.shape, factors.dtype, solver.solve, solver.solve_adjoint)

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}.resolvent({_number(self.point)})"

    def latex(self) -> str:
        """The inverse of the shifted operand."""
        shifted = _signed_sum(
            [self.operand.latex(), latex_number(-self.point)]
            if self.point
            else [self.operand.latex()]
        )
        return rf"\left({shifted}\right)^{{-1}}"


class Inverse(Resolvent):
    """The inverse A⁻¹, which is the resolvent at zero."""

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}.inverse()"

    def latex(self) -> str:
        """The operand, with −1 as its superscript."""
        return f"{{{self.operand.typeset(ATOM)}}}^{{-1}}"


def block_action(
    shape: Sequence[int], dtype: np.dtype[Any], apply: BlockFunction, adjoint: BlockFunction
) -> Action:
    """A LinearOperator from two functions that each take a vector or a block of columns."""
    action: Action = LinearOperator(
        tuple(shape), matvec=apply, matmat=apply, rmatvec=adjoint, rmatmat=adjoint, dtype=dtype
    )
    return action


def matrix_action(matrix: Array) -> Action:
    """A dense matrix as a LinearOperator, which stays real on complex vectors."""
    apply, adjoint = (functools.partial(f, matrix) for f in (multiply, multiply_adjoint))
    return block_action(matrix.shape, matrix.dtype, apply, adjoint)


def dense(action: Action) -> Array:
    """The matrix of a map."""
    rows, columns = action.shape
    require_memory(
        32 * columns * max(rows, columns),
        f"A matrix of {rows:,} x {columns:,}",
        "Apply the operator to observables, or use spectrum(count) or a smaller rank.",
    )
    return as_double(np.array(action.matmat(np.eye(columns))))


def finite(formula: Expression, compute: Callable[[Any], Any], argument: object) -> Array:
    """The result of applying a formula, unless it has overflowed."""
    with np.errstate(over="ignore", invalid="ignore"):
        result = as_double(np.asarray(compute(argument)))
    if not np.isfinite(result).all():
        raise KoopalgValueError(
            f"Applying {formula} gave values that are not finite. A high power may have "
            "overflowed, or a supplied function may have returned NaN."
        )
    return result


def _balanced(combine: Callable[[Action, Action], Action], actions: list[Action]) -> Action:
    """Combine in a tree of logarithmic depth, since SciPy applies it by recursion."""
    if (half := len(actions) // 2) == 0:
        return actions[0]
    return combine(_balanced(combine, actions[:half]), _balanced(combine, actions[half:]))


def _signed_sum(terms: list[str]) -> str:
    return terms[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in terms[1:])


def _number(value: complex) -> str:
    return f"({value:g})" if value.imag else f"{value.real:g}"
