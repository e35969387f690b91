"""What snapshots show of the adjoint 𝒦*, through a dictionary that is larger than the space's."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import lazy
from koopalg.data.folds import Fold, Partition
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.evidence.dense import DenseEvidence
from koopalg.evidence.geometry import Geometry, RecordedGeometry
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.products import multiply_adjoint
from koopalg.sources.sampling import Sampling
from koopalg.sources.source import ImageKind, Source
from koopalg.sources.summary import Summary


@attrs.frozen(slots=False, eq=False, kw_only=True)
class AdjointSampling(Sampling):
    """A sampling whose images are those under 𝒦*, projected onto a `larger` space.

    That space's functions start with this dictionary's. Since ⟨𝒦*g, φ⟩ = ⟨g, 𝒦φ⟩, the projection
    is the adjoint of its Galerkin matrix.
    """

    larger: Geometry

    @property
    def image_kind(self) -> ImageKind:
        """The images lack whatever lies outside the larger space."""
        return "estimate"

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions, whose images stay estimates. They cannot be fitted again on parts."""
        return Summary.of(self).spanning(dictionary, factor)

    def factors_of(self, folds: Sequence[Fold]) -> list[PairFactor]:
        """A refusal, since the estimate is no sum over snapshots."""
        raise KoopalgValueError(
            "Estimates of an adjoint do not merge. Fit all the snapshots at once."
        )

    @property
    def whole(self) -> None:
        """No snapshot has an image of its own that could be held out."""
        return None

    def without_each(self, partition: Partition) -> Iterator[Source]:
        """For each fold, the estimate from the others, in a larger space of the same dimension."""
        for part in map(self.larger.like, self.larger.source.without_each(partition)):
            yield attrs.evolve(self, windows=part.source.data(""), larger=part, known=None)

    @lazy
    def _factor(self) -> PairFactor:
        functions = np.asarray(self.larger.basis.to_coordinates[:, : self.size])
        images = multiply_adjoint(self.larger.compression.inside, functions)
        return PairFactor.of_rows(functions, images, self.larger.source.noise)


def adjoint_evidence(geometry: Geometry, within: Dictionary) -> DenseEvidence:
    """The evidence of 𝒦* on the same space, with its residuals measured in a larger one."""
    source, purpose = geometry.source, "Estimating the transfer operator"
    windows, dictionary = source.data(purpose), source.bound(purpose).dictionary
    if source.image_kind == "estimate":
        source.paths(purpose)
    if within.span > dictionary.span:
        raise KoopalgValueError(
            f"{within!r} has more delays than the operator's windows hold. The adjoint looks back "
            "in time, so later delays would not help: give more functions of the state."
        )
    both: Any = attrs.evolve(source.spanning(dictionary + within, source.factor), known=None)  # type: ignore[misc]
    both.matrix.require_room()
    larger = Geometry(both, None, geometry.given_tolerance)
    if larger.dimension <= geometry.dimension:
        raise KoopalgValueError(
            f"{within!r} adds nothing to the space of {dictionary!r}, so it would show only the "
            "matrix, whose residuals prove nothing. Give a dictionary of more functions."
        )
    if larger.dimension >= (count := windows.weighted_count) and not windows.is_rule:
        raise KoopalgValueError(
            f"With {counted(count, 'snapshot')}, the {larger.dimension:,} dimensions of {within!r} "
            "are fitted to noise. Use more data, or fewer functions."
        )
    estimate = AdjointSampling(dictionary, windows, True, larger=larger)
    return DenseEvidence(_on_basis_of(geometry, estimate))


def _on_basis_of(geometry: Geometry, estimate: AdjointSampling) -> Geometry:
    """The estimate with the very rows of another geometry's factor, so that the spaces agree."""
    basis, x = geometry.basis, geometry.source.factor.x[: geometry.source.size]
    functions = estimate.larger.basis.to_coordinates[:, : estimate.size] @ basis.to_coefficients
    images = multiply_adjoint(estimate.larger.compression.inside, functions)
    inside = multiply_adjoint(functions, images)
    outside = triangular_factor(images - functions @ inside)
    y = np.vstack([basis.restrict(x) @ inside, outside]) @ basis.to_coordinates
    known = PairFactor(
        np.vstack([x, np.zeros((len(outside), x.shape[1]))]), y, geometry.source.noise
    )
    source = attrs.evolve(estimate, known=known)
    return RecordedGeometry(
        source,
        geometry.rank,
        geometry.given_tolerance,
        known_basis=basis,
        known_readout=None,
        known_errors=outside,
    )
