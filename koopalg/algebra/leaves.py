"""The expressions that operators start from: the identity, and what users supply."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, Self, TypeAlias

import attrs
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from koopalg._support.arrays import as_double, double_of, finite_copy, function_name
from koopalg._support.sparse import is_sparse
from koopalg._support.values import Array
from koopalg.algebra.expressions import Action, Move, Named, block_action, dense, matrix_action
from koopalg.algebra.space import Observable, ObservableSpace, require_same
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.evidence.geometry import Geometry
from koopalg.linalg.products import multiply_adjoint
from koopalg.sources.source import Target

ObservableFunction: TypeAlias = Callable[[Observable], Observable]


def cannot_refit(what: str) -> KoopalgValueError:
    """The refusal to repeat a formula on a part of the data."""
    return KoopalgValueError(
        f"This needs the approximation to be fitted again on parts of the data, and it holds "
        f"{what}. Pass refit= to Approximation: the function that makes it from a GalerkinOperator."
    )


@attrs.frozen(slots=False, eq=False)
class Identity(Named):
    """The identity of a space."""

    geometry: Geometry

    def build(self) -> Action:
        """Copy the vector."""
        return block_action((self.geometry.dimension,) * 2, np.dtype(float), np.copy, np.copy)


@attrs.frozen(slots=False, eq=False)
class Multiplication(Named):
    """The multiplication g ↦ P(fg), where P projects on the space."""

    geometry: Geometry
    factor: Target

    def build(self) -> Action:
        """Form the matrix, in one pass over the data."""
        return matrix_action(self.geometry.source.multiplication(self.geometry.basis, self.factor))

    def replayed(self, move: Move) -> Self:
        """Values at the nodes do not carry over to other nodes."""
        if isinstance(self.factor, np.ndarray):
            raise cannot_refit(f"{self.name}, which was given as values at the nodes")
        return super().replayed(move)


class _Given(Named):
    def replayed(self, move: Move) -> NoReturn:
        raise cannot_refit(f"{self.name}, whose making is not known")


@attrs.frozen(slots=False, eq=False)
class GivenMatrix(_Given):
    """A user's dense matrix."""

    matrix: Array

    def build(self) -> Action:
        """Multiply by the matrix."""
        return matrix_action(self.matrix)


@attrs.frozen(slots=False, eq=False)
class GivenCoefficients(_Given):
    """A user's dense or sparse matrix in the basis of the dictionary."""

    geometry: Geometry
    matrix: Any

    def build(self) -> Action:
        """Change the basis."""
        basis = self.geometry.basis
        return matrix_action(basis.to_coordinates @ self.matrix @ basis.to_coefficients)


@attrs.frozen(slots=False, eq=False)
class GivenAction(_Given):
    """A user's LinearOperator."""

    given: Action

    def build(self) -> Action:
        """Declare it in double precision, as solvers go by that, and supply a missing adjoint."""
        given = self.given
        action = block_action(
            given.shape,
            np.dtype(double_of(given.dtype)),
            lambda block: as_double(np.asarray(given.dot(block))),
            lambda block: as_double(np.asarray(given.H.dot(block))),
        )
        try:
            given.rmatvec(np.zeros(given.shape[0]))
        except NotImplementedError:
            return _with_dense_adjoint(action)
        return action


@attrs.frozen(slots=False, eq=False)
class GivenFunctions(_Given):
    """A user's linear function of observables, and perhaps its adjoint."""

    domain: ObservableSpace
    codomain: ObservableSpace
    function: ObservableFunction
    adjoint: ObservableFunction | None

    def build(self) -> Action:
        """Call the function on the observable of each column."""
        shape = (self.codomain.dimension, self.domain.dimension)
        apply = functools.partial(_on_coordinates, self.function, self.domain, self.codomain)
        dtype = apply(np.ones(shape[1])).dtype
        if self.adjoint is None:
            return _with_dense_adjoint(block_action(shape, dtype, apply, apply))
        adjoint = functools.partial(_on_coordinates, self.adjoint, self.codomain, self.domain)
        return block_action(shape, dtype, apply, adjoint)


def given(action: Any, shape: tuple[int, int], name: str) -> Named:
    """The leaf of a user's matrix or LinearOperator."""
    if is_sparse(action):
        action = aslinearoperator(action.astype(double_of(action.dtype)))
    if not isinstance(action, LinearOperator):
        if callable(action):
            raise KoopalgTypeError("For a function of observables, use Operator.from_function.")
        action = finite_copy(action, "linear_operator")
    if action.shape != shape:
        raise KoopalgValueError(
            f"linear_operator has shape {action.shape}, but must have {shape}: the dimensions of "
            "the codomain and the domain."
        )
    return (GivenAction if isinstance(action, LinearOperator) else GivenMatrix)(name, action)


def given_coefficients(geometry: Geometry, matrix: Any, name: str) -> Named:
    """The leaf of a user's matrix in the basis of the dictionary."""
    matrix = csr_array(matrix, copy=True) if is_sparse(matrix) else finite_copy(matrix, "matrix")
    if matrix.shape != (shape := (geometry.source.size,) * 2):
        raise KoopalgValueError(
            f"matrix has shape {matrix.shape}, but must have {shape}: a row and a column for each "
            "function of the dictionary."
        )
    return GivenCoefficients(name, geometry, matrix)


def _on_coordinates(
    function: ObservableFunction, source: ObservableSpace, target: ObservableSpace, block: Array
) -> Array:
    if block.ndim == 2:
        return np.column_stack([_on_coordinates(function, source, target, w) for w in block.T])
    image, name = function(Observable(source, block)), function_name(function)
    if not isinstance(image, Observable):
        raise KoopalgTypeError(
            f"{name} must return an Observable, not {type(image).__name__}. "
            "Make one with space.project or space.observable."
        )
    require_same(target, image.space, f"use the result of {name}")
    return image.coordinates.copy()


def _with_dense_adjoint(action: Action) -> Action:
    """The same map, whose adjoint forms the matrix when it is first applied."""
    matrix = functools.cache(lambda: dense(action))
    return block_action(
        action.shape,
        action.dtype,
        action.dot,
        lambda block: multiply_adjoint(matrix(), block),
    )
