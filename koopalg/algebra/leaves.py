"""The expressions that operators start from: the identity, and what users supply."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.arrays import double_of, function_name
from koopalg._support.values import Array
from koopalg.algebra.expressions import Action, Named, block_action, dense, matrix_action
from koopalg.algebra.space import Observable, ObservableSpace
from koopalg.errors import KoopalgTypeError
from koopalg.linalg.products import multiply_adjoint

ObservableFunction: TypeAlias = Callable[[Observable], Observable]


@attrs.frozen(slots=False, eq=False)
class Identity(Named):
    """The identity of a space."""

    space: ObservableSpace

    def build(self) -> Action:
        """Copy the vector."""
        return block_action((self.space.dimension,) * 2, np.dtype(float), np.copy, np.copy)


@attrs.frozen(slots=False, eq=False)
class GivenMatrix(Named):
    """A user's dense matrix."""

    matrix: Array

    def build(self) -> Action:
        """Multiply by the matrix."""
        return matrix_action(self.matrix)


@attrs.frozen(slots=False, eq=False)
class GivenAction(Named):
    """A user's LinearOperator."""

    given: Action

    def build(self) -> Action:
        """Take it as it is, and supply its adjoint if it has none."""
        try:
            self.given.rmatvec(np.zeros(self.given.shape[0]))
        except NotImplementedError:
            return _with_dense_adjoint(self.given)
        return self.given


@attrs.frozen(slots=False, eq=False)
class GivenFunctions(Named):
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
    target._require_same(image.space, f"use the result of {name}")
    return image.coordinates.copy()


def _with_dense_adjoint(action: Action) -> Action:
    """The same map, whose adjoint forms the matrix when it is first applied."""
    matrix = functools.cache(lambda: dense(action))
    return block_action(
        action.shape,
        np.dtype(double_of(action.dtype)),
        action.dot,
        lambda block: multiply_adjoint(matrix(), block),
    )
