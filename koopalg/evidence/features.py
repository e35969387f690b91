"""The evidence of a linear map of features: the states themselves, or a kernel's features."""

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array, lazy
from koopalg.data.folds import Fold
from koopalg.dictionaries import Dictionary
from koopalg.evidence.census import Census
from koopalg.evidence.cross_validation import cross_validated, memory_of, regression_of
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.policy import blocks_of
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz, rayleigh_ritz
from koopalg.sources.feature_pairs import FeaturePairs
from koopalg.sources.sampling import Sampling

# A smaller misfit may be the round-off of single precision, and is no reason for doubt.
_NOTED_MISFIT = 1e-5


@attrs.frozen(slots=False, eq=False)
class FeatureEvidence(Evidence):
    """The Rayleigh–Ritz fit of some pairs, which was truncated at a `tolerance`.

    Its residuals are those of the map of features. Its held-out residuals are those of the leading
    features as functions, for vectors that combine those once each is scaled to norm 1.
    """

    pairs: FeaturePairs
    ritz: RayleighRitz
    tolerance: float

    @property
    @abc.abstractmethod
    def features(self) -> Dictionary:
        """The coordinates of a state's features in the kept subspace."""

    @lazy
    def geometry(self) -> Geometry:
        """The span of the leading features, whose basis takes a pass over the data."""
        return Geometry(Sampling(self.features, self.pairs.windows, True), None, 0.0)

    @property
    def kept(self) -> Array:
        """Orthonormal columns that span the kept subspace of the features."""
        return self.ritz.basis

    @property
    def rank(self) -> int:
        """The number of features that are kept."""
        return int(self.ritz.basis.shape[1])

    @property
    def compression(self) -> Compression:
        """The map of features on the kept subspace, and the part of it that leaves."""
        return self.ritz.compression

    @lazy
    def census(self) -> Census:
        """How many of the pairs are distinct."""
        return Census.of(self.pairs.windows, self.rank, self.pairs.stand_ins)

    @lazy
    def degrees_of_freedom(self) -> float:
        """They do not matter if something can leave the subspace: the residuals then test it."""
        return self.census.degrees_of_freedom if self.ritz.encloses_images else math.inf

    @lazy
    def held_out_errors(self) -> Array:
        """H, with the pairs scaled as in the fit."""

        def rows(folds: Sequence[Fold]) -> list[tuple[Array, Array]]:
            return list(map(self._unit_features, self.pairs.rows_of(folds)))

        memory, metric = (
            memory_of(*np.hsplit(self.pairs.rows, 2)),
            np.diag(self._norms[0] / self._norms),
        )
        return cross_validated(self.census, memory, self._regression, metric, rows)

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The one-step errors of combinations of the unit features, on unseen pairs."""
        return Compression(self._regression.inside, self.held_out_errors).residuals(points, vectors)

    def replicates(self, count: int) -> Iterator[Self]:
        """The fits of the same rank, to data that lacks one block each."""
        if (windows := self.pairs.windows).is_rule:
            yield from [self] * 2
            return
        for rest in self.pairs.without_each(blocks_of(windows, count, self.pairs.stand_ins)):
            ritz = rayleigh_ritz(rest.rows, self.rank, self.tolerance)
            yield attrs.evolve(self, pairs=rest, ritz=ritz)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """If nothing can leave the subspace, only the fit to the data is evidence."""
        pairs = self.pairs.windows
        if not self.ritz.encloses_images:
            return ()
        if self.ritz.misfit > _NOTED_MISFIT:
            cause = f"the linear model misses the data by {self.ritz.misfit:.2g} of its norm"
        elif pairs.weighted_count <= self.rank == pairs.state_size:
            cause = f"any {counted(pairs.weighted_count, 'pair')} would be fitted exactly"
        else:
            return ()
        message = (
            f"The {counted(self.rank, 'kept direction')} hold all the data, so these residuals are "
            f'zero by construction, and {cause}. Try rank="auto". For residuals that test the '
            "model, use held_out_residuals, validate on other data, or a GalerkinOperator."
        )
        return (Doubt(Cause.INTERPOLATION, message),)

    @lazy
    def _norms(self) -> Array:
        return column_norms(np.hsplit(self.pairs.rows, 2)[0] @ self.kept.conj())

    @lazy
    def _regression(self) -> Compression:
        return regression_of(*self._unit_features(self.pairs.rows))

    def _unit_features(self, rows: Array) -> tuple[Array, Array]:
        x, y = (half @ self.kept.conj() / self._norms for half in np.hsplit(rows, 2))
        return x, y
