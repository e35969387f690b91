"""𝒦 on a space, as expressions: its compression, itself with nothing projected, the inclusion."""

import functools

import attrs
import numpy as np

from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.algebra.expressions import Action, Named, block_action, matrix_action
from koopalg.errors import KoopalgValueError
from koopalg.evidence.derived import WithImages
from koopalg.evidence.evidence import Evidence


@attrs.frozen(slots=False, eq=False)
class Compressed(Named):
    """The expression of the operator that some evidence gives."""

    evidence: Evidence

    def build(self) -> Action:
        """Multiply by C, which may go through the rows of the data."""
        size, apply = self.evidence.geometry.dimension, self.evidence.apply
        adjoint = functools.partial(apply, adjoint=True)
        return block_action((size, size), apply(np.zeros(size)).dtype, apply, adjoint)


@attrs.frozen(slots=False, eq=False)
class Exact(Named):
    """g ↦ 𝒦g, into the span of a space and its image."""

    larger: WithImages

    def build(self) -> Action:
        """Multiply by C on top of E."""
        return matrix_action(self.larger.exact)


class Embedding(Exact):
    """g ↦ g, into the same span."""

    def build(self) -> Action:
        """Pad with zeros."""
        return matrix_action(np.eye(*self.larger.exact.shape))


def dictionary_matrix(left: Array, right: Array) -> Array:
    """A product whose rows and columns are those of the dictionary, checked for size and range."""
    size = left.shape[0]
    require_memory(
        np.result_type(left, right).itemsize * size**2,
        f"A matrix of {size:,} x {size:,}",
        "Use to_dense(), whose size is the dimension of the space.",
    )
    with np.errstate(over="ignore", invalid="ignore"):
        product: Array = left @ right
    if not np.isfinite(product).all():
        raise KoopalgValueError(
            "In the dictionary's own units this matrix is beyond double precision. "
            "Rescale the data, or use to_dense() and spectrum(), which do not need it."
        )
    return product
