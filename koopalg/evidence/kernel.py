"""The evidence of a kernel's features, in the kernel's own Hilbert space."""

from typing import Self

import attrs
import numpy as np

from koopalg._support.values import lazy
from koopalg.evidence.evidence import ResidualKind
from koopalg.evidence.features import FeatureEvidence
from koopalg.linalg.spectral.rayleigh_ritz import rayleigh_ritz
from koopalg.sources.kernel_features import KernelPairs, Sections


@attrs.frozen(slots=False, eq=False)
class KernelEvidence(FeatureEvidence):
    """DMD of a kernel's features, so that no residual is a difference of squares."""

    pairs: KernelPairs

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
        states, preimages = self.pairs.states, self.ritz.preimages
        coefficients = np.zeros((states.count, self.rank), preimages.dtype)
        coefficients[states.before] = self.pairs.factors[:, None] * preimages.conj()
        return Sections(self.pairs.features.kernel, states, coefficients)
