"""The evidence of snapshots of a deterministic map, or of given matrices, held as C and E."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.data.folds import Fold
from koopalg.evidence.cross_validation import cross_validated, memory_of
from koopalg.evidence.derived import Subspace
from koopalg.evidence.doubts import Doubt
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.jackknife import replicates_of
from koopalg.evidence.truncation import lost_damping
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.streaming import merged_factor
from koopalg.linalg.products import multiply, multiply_adjoint
from koopalg.linalg.regression.held_out import from_folds

# With less than this share of a function's squared norm, other blocks show only its round-off.
_LEAST_SHARE = 1e-12


@attrs.frozen(slots=False, eq=False)
class DenseEvidence(Evidence):
    """The evidence in a source's triangular factor, and in those of its folds or blocks."""

    geometry: Geometry

    @lazy
    def held_out_errors(self) -> Array | None:
        """H, from the data if that can be read, and otherwise from what was kept of it."""
        geometry, compression = self.geometry, self.compression
        source, scales = geometry.source, geometry.source.factor.scales
        if geometry.recorded_errors is not None:
            return geometry.recorded_errors
        metric = scales[:, None] * geometry.basis.to_coefficients
        if (whole := source.whole) is not None:

            def rows(folds: Sequence[Fold]) -> list[tuple[Array, Array]]:
                return list(map(self._in_basis, whole.factors_of(folds)))

            memory = memory_of(source.factor.x / scales, source.factor.y / scales)
            return cross_validated(self.census, memory, compression, metric, rows)
        if source.blocks:
            blocks = [self._in_basis(block.factor) for block in source.blocks]
            return merged_factor([from_folds(blocks, metric), *(_untested(x) for x, _ in blocks)])
        if source.snapshots is None or source.image_kind == "estimate":
            return compression.outside
        # With no folds to refit, every snapshot is taken to have the mean leverage.
        if (slack := 1 - geometry.dimension / source.snapshots) > 0:
            return compression.outside / slack
        return np.vstack([compression.stack, np.eye(geometry.dimension)])

    def replicates(self, count: int) -> Iterator["DenseEvidence"]:
        """The evidence of the same dimension, on data that lacks one block each."""
        return map(DenseEvidence, replicates_of(self.geometry, count))

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those of any evidence, or else that a truncation of delays has removed damping."""
        return super().doubts or self._lost_damping

    @lazy
    def _lost_damping(self) -> tuple[Doubt, ...]:
        return lost_damping(self)

    def _in_basis(self, factor: PairFactor) -> tuple[Array, Array]:
        return self.geometry.basis.restrict(factor.x), self.geometry.basis.restrict(factor.y)


@attrs.frozen(slots=False, eq=False)
class RestrictedEvidence(DenseEvidence):
    """That of a subspace. It is judged as its parent is, since it may have been chosen to fit."""

    geometry: Subspace
    parent: Evidence

    @lazy
    def held_out_errors(self) -> Array | None:
        """The parent's H, together with what leaves the subspace but stays inside the parent."""
        if (errors := self.parent.held_out_errors) is None:
            return None
        inclusion = self.geometry.inclusion
        images = self.parent.apply(inclusion)
        leaving = images - inclusion @ multiply_adjoint(inclusion, images)
        return merged_factor([leaving, errors @ inclusion])

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The held-out residuals of the same functions in the parent."""
        return self.parent.held_out_residuals(points, multiply(self.geometry.inclusion, vectors))

    @lazy
    def degrees_of_freedom(self) -> float:
        """Those that the fit of the parent left."""
        return self.parent.degrees_of_freedom

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The doubts about the parent."""
        return self.parent.doubts

    def replicates(self, count: int) -> Iterator[DenseEvidence]:
        """The evidence of the same functions, on data that lacks one block each."""
        source = self.geometry.source
        if source.has_data or not self.parent.geometry.source.blocks:
            return super().replicates(count)
        # Only the parent kept blocks, so the functions are found again in each of its replicates.
        coefficients = multiply(self.parent.geometry.basis.to_coefficients, self.geometry.vectors)
        parts = (part.geometry for part in self.parent.replicates(count))
        spans = (
            Subspace.of(part, part.basis.to_coordinates @ coefficients, source.dictionary)
            for part in parts
        )
        return map(DenseEvidence, spans)


def _untested(block: Array) -> Array:
    """Rows for the functions that live in this block alone, whose held-out error counts as 1.

    The other blocks predict 0 for them, which would pass any pair with a small eigenvalue.
    """
    if np.vdot(block, block).real < 1 - _LEAST_SHARE:
        return block[:0]
    shares, axes = np.linalg.eigh(block.conj().T @ block)
    return np.asarray(axes[:, shares > 1 - _LEAST_SHARE].conj().T)


def restricted(whole: Evidence, part: Geometry) -> Evidence:
    """The evidence of a whole space, or of a subspace that `within` has found in it."""
    if part is whole.geometry or not isinstance(part, Subspace):
        return whole
    return RestrictedEvidence(
        part, whole.parent if isinstance(whole, RestrictedEvidence) else whole
    )
