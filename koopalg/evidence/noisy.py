"""The evidence of a random system: 𝒦g(x) = E g(next), once the noise is taken out."""

import abc
from collections.abc import Iterator

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, lazy
from koopalg.evidence.derived import WithImages, with_abstract_images
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.evidence import Evidence, ResidualKind
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.noise_split import NoiseSplit, contradictions, split_on
from koopalg.evidence.transitions import rare_transitions
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.regression.held_out import from_folds
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.compression import Compression, tied
from koopalg.sources.random_sampling import RandomSampling

# A spread below this fraction of the images is round-off, and the system is deterministic.
_ROUNDOFF = 1e-9
# Its square is round-off, yet it stops noise from blowing up where one block alone has states.
_RIDGE = 1e-7


@attrs.frozen(slots=False, eq=False)
class NoisyEvidence(Evidence):
    """On this space, ‖𝒦g − zg‖² is the mean squared one-step error, less the variance."""

    geometry: Geometry
    reversible: bool

    @property
    def residual_kind(self) -> ResidualKind:
        """The residuals are those of the expectation."""
        return "expectation"

    @property
    @abc.abstractmethod
    def spread(self) -> Array:
        """S, such that ‖Sw‖² is the mean conditional variance."""

    @abc.abstractmethod
    def split(self, points: Array, vectors: Array) -> NoiseSplit:
        """The held-out errors of some unit columns, split into variance and squared residual."""

    @lazy
    def sampled(self) -> Compression:
        """C, and all that the sampled successors have outside the space, noise included."""
        found = self.geometry.compression
        inside = (found.inside + found.inside.conj().T) / 2 if self.reversible else found.inside
        return Compression(inside, found.outside)

    @property
    def matrix(self) -> Array:
        """The matrix C, which is Hermitian if the process is reversible."""
        return self.sampled.inside

    @lazy
    def compression(self) -> Compression:
        """C and E. The true E*E is semidefinite, so its estimate is moved to the nearest such."""
        outside, spread = self.sampled.outside, self.spread
        if np.abs(spread).max(initial=0) <= self.floor * np.abs(outside).max(initial=0):
            return self.sampled
        values, vectors = np.linalg.eigh(outside.conj().T @ outside - spread.conj().T @ spread)
        return Compression(self.matrix, np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T)

    @lazy
    def with_images(self) -> WithImages:
        """The span of the space and its image, in which an expectation has no values at states."""
        return with_abstract_images(self.compression, self.geometry.source.noise)

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        """The slowest come first, which settles the order of those whose residual is 0."""
        eigenvalues, vectors = eigen.eigenpairs(self.matrix)
        order = np.argsort(-np.abs(eigenvalues), kind="stable")
        return eigenvalues[order], vectors[:, order]

    @property
    def floor(self) -> float:
        """The size of round-off in a correlation of unit functions."""
        return max(_ROUNDOFF, 100 * EPSILON * self.geometry.basis.condition)

    def residuals(self, points: Array, vectors: Array) -> Array:
        """Each is estimated alone, so that noise in the others cannot add to it."""
        inside = column_norms(multiply(self.matrix, vectors) - vectors * points)
        total, noise = (
            column_norms(multiply(m, vectors)) for m in (self.sampled.outside, self.spread)
        )
        leaks = np.sqrt((total - noise).clip(min=0)) * np.sqrt(total + noise)
        return np.asarray(np.hypot(inside, leaks) / column_norms(vectors))

    def eigenpair_residuals(self, eigenvalues: Array, vectors: Array) -> Array:
        """The residuals, where round-off neither orders those of 0 nor parts a conjugate pair."""
        residuals = self.residuals(eigenvalues, vectors)
        residuals[residuals <= self.geometry.roundoff] = 0
        # The root of a difference has only half the digits.
        return (
            tied(eigenvalues, residuals, np.sqrt(self.floor)) if self.sampled.is_real else residuals
        )

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The one-step errors on unseen snapshots, with the variance taken out."""
        return np.asarray(np.sqrt(self._held_out_split(points, vectors)[1].clip(min=0)))

    def _held_out_split(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        variances = column_norms(multiply(self.spread, vectors)) ** 2
        return variances, super().held_out_residuals(points, vectors) ** 2 - variances

    @property
    def _claims_invariance(self) -> bool:
        noiseless = np.abs(self.spread).max(initial=0) <= self.geometry.roundoff
        return bool(noiseless) and super()._claims_invariance


@attrs.frozen(slots=False, eq=False)
class SampledNoise(NoisyEvidence):
    """The evidence of several successors of each state, which the `sampling` has."""

    sampling: RandomSampling

    @lazy
    def spread(self) -> Array:
        """S, from the differences between the successors of each state."""
        return self.geometry.basis.restrict(self.sampling.spread)

    @lazy
    def held_out_errors(self) -> Array:
        """H, from the blocks, with no pass. Like `sampled`, it includes the noise."""
        restrict, blocks = self.geometry.basis.restrict, self.sampling.triangles
        rows = [(restrict(x), restrict(y)) for x, y, _ in map(self.sampling.unfolded, blocks)]
        return from_folds(rows, np.eye(self.geometry.dimension), _RIDGE)

    def split(self, points: Array, vectors: Array) -> NoiseSplit:
        """The split of the held-out errors, with standard errors from the blocks."""
        coefficients = multiply(self.geometry.basis.to_coefficients, vectors)
        found = split_on(self.sampling, points, coefficients)
        return attrs.evolve(found, squares=self._held_out_split(points, vectors)[1])

    def replicates(self, count: int) -> Iterator["SampledNoise"]:
        """The evidence of the same dimension, on data that lacks one block each."""
        for rest in self.sampling.without_each(self.sampling.draws.partition(count)):
            yield SampledNoise(self.geometry.like(rest), self.reversible, rest)

    @lazy
    def doubts(self) -> tuple[Doubt, ...]:
        """Too few snapshots or transitions, or a contradiction. A replicate is not tested."""
        if self.sampling.given:
            return ()
        eigenvalues, vectors = self.eigenpairs
        coefficients = multiply(self.geometry.basis.to_coefficients, vectors)
        return super().doubts or (
            *contradictions(
                self.sampling, coefficients, self.split(eigenvalues, vectors), self.floor
            ),
            *rare_transitions(self.sampling, eigenvalues, coefficients),
        )


@attrs.frozen(slots=False, eq=False)
class GivenNoise(NoisyEvidence):
    """The evidence of given matrices, or of a file, with the doubts that its data raised."""

    known_spread: Array
    known_doubts: tuple[Doubt, ...] = ()

    @property
    def spread(self) -> Array:
        """S, as it was given."""
        return self.known_spread

    @property
    def held_out_errors(self) -> Array:
        """H as it was recorded. Matrices have no sampling error, so theirs is what leaves."""
        errors = self.geometry.recorded_errors
        return self.sampled.outside if errors is None else errors

    def split(self, points: Array, vectors: Array) -> NoiseSplit:
        """The split of the held-out errors. If they came from a sample, no margin is known."""
        variances, squares = self._held_out_split(points, vectors)
        if self.geometry.source.snapshots is None:
            return NoiseSplit(variances, squares, None, 0 * squares)
        return NoiseSplit(variances, squares, None, np.full(len(squares), np.inf), (_NO_BLOCKS,))

    def replicates(self, count: int) -> Iterator[Evidence]:
        """There are none, since the data is not at hand."""
        raise self.geometry.source.lacks_data("A standard error")

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those that were recorded, and those that need no data."""
        return self.known_doubts or super().doubts


_NO_BLOCKS = Doubt(
    Cause.CONTRADICTION,
    "Bounds on the residuals of new eigenfunctions need the data, which a loaded operator does not "
    "have. Make the approximation before saving, or validate its spectrum on other data.",
)
