"""The evidence of an orthogonal dictionary, which is summed over the data with no matrix."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from koopalg._support.values import Array, lazy
from koopalg.evidence.dense import DenseEvidence
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.jackknife import replicates_of
from koopalg.linalg.krylov import largest_singular_value, worth_iterating
from koopalg.sources.orthogonal_rows import OrthogonalRows


@attrs.frozen(slots=False, eq=False)
class MatrixFreeEvidence(Evidence):
    """Products and residuals from the `rows`. Only what needs C and E forms them."""

    geometry: Geometry
    rows: OrthogonalRows

    @property
    def held_out_errors(self) -> None:
        """There is no matrix H: `held_out_residuals` sums over the data."""
        return None

    @lazy
    def largest_stretch(self) -> float:
        """The largest ‖𝒦g‖/‖g‖ in the space, by iteration if that is large."""
        size, gram = self.geometry.dimension, self.rows.apply_gram_of_images
        if not worth_iterating(size, 1):
            return super().largest_stretch
        action = LinearOperator((size, size), gram, gram, dtype=gram(np.ones(size)).dtype)
        return math.sqrt(largest_singular_value(action))

    def apply(self, vectors: Array, adjoint: bool = False) -> Array:
        """C or its adjoint, on a vector or on each column, through the rows."""
        return self.rows.apply(vectors, adjoint)

    def step_errors(self, before: Array, after: Array) -> Array:
        """‖𝒦f − g‖ for each column f of `before` and g of `after`, summed over the data."""
        return self.rows.step_errors(before, after)

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The residuals when each snapshot is predicted from all the others."""
        source = self.geometry.source
        slack = 1 - self.geometry.dimension / (source.snapshots or 1)
        if not source.has_data:
            return self.residuals(points, vectors) / slack if slack > 0 else np.ones(len(points))
        if self.rows.windows.is_rule and slack > 0:
            return self.residuals(points, vectors)
        return self.rows.leave_one_out_residuals(points, vectors)

    def replicates(self, count: int) -> Iterator[Evidence]:
        """The evidence on data that lacks one block each."""
        return map(evidence_of, replicates_of(self.geometry, count))


def evidence_of(geometry: Geometry) -> Evidence:
    """The evidence of a deterministic map on a space: matrix-free if its source allows that."""
    rows = geometry.source.rows
    return DenseEvidence(geometry) if rows is None else MatrixFreeEvidence(geometry, rows)
