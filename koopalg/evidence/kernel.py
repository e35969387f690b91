"""The evidence of a kernel's features, in the kernel's own Hilbert space."""

from collections.abc import Iterator
from typing import Self

import attrs

from koopalg._support.values import Array, lazy
from koopalg.evidence.evidence import ResidualKind
from koopalg.evidence.features import FeatureEvidence
from koopalg.linalg.spectral.rayleigh_ritz import rayleigh_ritz
from koopalg.sources.kernel_features import KernelPairs, Sections


@attrs.frozen(slots=False, eq=False)
class KernelEvidence(FeatureEvidence):
    """DMD of a kernel's features, so that no residual is a difference of squares."""

    pairs: KernelPairs
    recorded: Sections | None = None

    @classmethod
    def of(cls, pairs: KernelPairs, rank: int | None) -> Self:
        """The fit that keeps at most `rank` features, and none that is round-off."""
        ritz = rayleigh_ritz(pairs.rows, rank, pairs.tolerance)
        return cls(pairs=pairs, ritz=ritz, tolerance=pairs.tolerance)

    @property
    def residual_kind(self) -> ResidualKind:
        """The map of features is the adjoint of 𝒦 in the kernel's Hilbert space."""
        return "kernel adjoint"

    @lazy
    def features(self) -> Sections:
        """The leading functions, which are orthonormal in the kernel's Hilbert space."""
        return self.recorded or self.pairs.features.sections(self.ritz.basis)

    @lazy
    def kept(self) -> Array:
        """The kept subspace. That of a file is found again, since its frame was not saved."""
        return self.pairs.features.basis_of(self.recorded) if self.recorded else self.ritz.basis

    def replicates(self, count: int) -> Iterator[Self]:
        """The fits of the same rank, to data that lacks one block each."""
        parts = super().replicates(count)
        return (part if part is self else attrs.evolve(part, recorded=None) for part in parts)
