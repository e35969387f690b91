"""Sums over the data of a dictionary with a target: projections, distances and products."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy.sparse

from koopalg._support.arrays import EPSILON
from koopalg._support.sparse import is_sparse
from koopalg._support.values import Array
from koopalg.data.folds import reduce_over
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Bound, BuiltIn
from koopalg.linalg.delays import delay_products
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.products import column_norms, multiply, multiply_adjoint
from koopalg.sources.source import Target

Blocks: TypeAlias = Callable[[Windows, bool], Iterator[tuple[Any, Array, Array]]]

# Passes stop when the projection is right to this, which is near to round-off.
_ACCURACY = 1e-13
# This reaches that accuracy up to a condition number of about 1e12.
_MOST_PASSES = 4
# Up to this condition number for each dimension, its square loses too few digits to matter.
_SQUARED_CONDITION = 100


@attrs.frozen(slots=False)
class LastState(BuiltIn):
    """The coordinates of the last state of a window."""

    length: int

    @property
    def span(self) -> int:
        """The length of the window."""
        return self.length

    def _size(self, sample: Array) -> int:
        return int(sample.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return list(names)

    def _evaluate(self, paths: Array) -> Array:
        return paths[:, self.length - 1 :]


@attrs.frozen(eq=False)
class Joint:
    """A dictionary of `size` functions and a target, on the same windows.

    `blocks` takes some of the windows, and yields the weighted values of both, with the roots of
    the weights. It is also told whether the dictionary's must be a matrix, and not a `DelayBlock`.
    """

    windows: Windows
    target: Target
    blocks: Blocks
    size: int

    @property
    def width(self) -> int:
        """The number of the target's functions."""
        if isinstance(self.target, np.ndarray):
            return int(self.target.shape[1])
        return Bound(self.target, self.windows.sample()).size

    def total(
        self,
        function: Callable[..., Any],
        merge: Callable[[list[Any]], Any] = sum,
        formed: bool = True,
    ) -> Any:
        """The sum of a function of the blocks, or whatever `merge` makes of them."""
        on = functools.partial(_total, self.blocks, formed, function, merge)
        if isinstance(self.target, np.ndarray):
            return on(self.windows)
        return reduce_over(self.windows, on, merge, self.size)


def project(joint: Joint, basis: OrthonormalBasis, norms: Array) -> Array:
    """The coordinates of the target's projections, in columns.

    The orthonormal basis is never stored on the data, so one pass loses digits in proportion to
    the dictionary's condition number. Further passes project what is left, and win them back.
    """
    loss, T = basis.condition * EPSILON, basis.to_coefficients
    passes = min(_MOST_PASSES, math.ceil(math.log(_ACCURACY) / math.log(min(loss, 0.5))))
    # Pairing with unit columns keeps the products in range, whatever the units.
    norms = np.where(norms > 0, norms, 1.0)
    coordinates = np.zeros((basis.dimension, joint.width))
    for _ in range(passes):
        if joint.width > basis.dimension:
            change = joint.total(functools.partial(_basis_pairings, T, coordinates))
        else:
            of_block = functools.partial(_pairings, norms, multiply(T, coordinates))
            pairings = joint.total(of_block, formed=False)
            change = multiply_adjoint(T * norms[:, None], pairings)
        coordinates = coordinates + change
    return coordinates


def distance(joint: Joint, coefficients: Array) -> float:
    """‖g − Σ c_j ψ_j‖ for one function g."""
    return float(
        joint.total(functools.partial(_misfit, coefficients), _combined_norm, formed=False)
    )


def multiplication(joint: Joint, basis: OrthonormalBasis) -> Any:
    """The matrix ⟨f q_j, q_i⟩ of the basis functions, which is sparse if their values are."""
    T = basis.to_coefficients
    if is_sparse(T) or basis.condition > _SQUARED_CONDITION * basis.dimension:
        return joint.total(functools.partial(_weighted_gram, T))
    return T.conj().T @ joint.total(functools.partial(_weighted_gram, None)) @ T


def _total(
    blocks: Blocks,
    formed: bool,
    function: Callable[..., Any],
    merge: Callable[[list[Any]], Any],
    windows: Windows,
) -> Any:
    results = (function(*block) for block in blocks(windows, formed))
    return functools.reduce(lambda a, b: merge([a, b]), results, 0)


def _times(psi: Any, coefficients: Array) -> Array:
    product = delay_products.combinations if isinstance(psi, DelayBlock) else multiply
    return product(psi, coefficients)


def _pairings(norms: Array, coefficients: Array, psi: Any, g: Array, _: Array) -> Array:
    left = g - _times(psi, coefficients) if coefficients.any() else g
    if isinstance(psi, DelayBlock):
        return delay_products.pairings(psi, left, norms)
    return multiply_adjoint(psi * (1 / norms), left)


def _basis_pairings(T: Array, coordinates: Array, psi: Any, g: Array, _: Array) -> Array:
    values = psi @ T
    return multiply_adjoint(values, g - multiply(values, coordinates))


def _weighted_gram(T: Array | None, psi: Any, g: Array, roots: Array) -> Any:
    values, f = psi if T is None else psi @ T, g[:, 0] / np.where(roots > 0, roots, 1.0)
    f = f if f.imag.any() else f.real
    scaled = scipy.sparse.diags_array(f) @ values if is_sparse(values) else f[:, None] * values
    return values.conj().T @ scaled


def _misfit(coefficients: Array, psi: Any, g: Array, _: Array) -> Array:
    return column_norms((g - _times(psi, coefficients[:, None]))[:, 0])


def _combined_norm(norms: list[Array]) -> Array:
    return column_norms(np.array(norms))
