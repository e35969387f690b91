"""The eigenfunctions of a forced system, with its inputs at zero."""

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.algebra import ObservableSpace
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.compression import Compression
from koopalg.results.eigenbasis import GalerkinEigenbasis, Refits
from koopalg.results.spectrum import Spectrum, ranked
from koopalg.results.standard_errors import FOLDS
from koopalg.sources.forced import Forced


@attrs.frozen(slots=False, eq=False)
class UnforcedEigenbasis(GalerkinEigenbasis):
    """Eigenvectors judged with the inputs projected out. With no data, the lazy are primed."""

    forced: Forced | None = None

    @lazy
    def unseen(self) -> Array:
        """The held-out residual of each."""
        assert self.forced is not None
        eigenvalues, _, vectors = _eigenpairs(self.forced)
        evidence = Compression(self.forced.fit.unforced.inside, self.forced.held_out)
        return evidence.residuals(eigenvalues, vectors)

    @lazy
    def spare(self) -> float:
        """The inputs' terms follow snapshots too."""
        assert self.forced is not None
        return self.forced.joint.spare(self.forced.fit.regressors.shape[1])

    def held_out(self, eigenvalues: Array, chosen: Array) -> Array:
        """The inputs' effect is refitted on each fold too."""
        return np.asarray(self.unseen[chosen])

    def refits(self) -> tuple[Array, Refits]:
        """At the same dimension."""
        if self.forced is None:
            return super().refits()
        parts = self.forced.replicates(FOLDS)
        fits = (_eigenpairs(part)[:2] for part in parts)
        return _eigenpairs(self.forced)[0], fits

    def residuals_on(
        self, data: SnapshotData, dt: float, eigenvalues: Array, chosen: Array
    ) -> tuple[Array, bool]:
        """Other data comes with no inputs, so it must be data of the unforced system."""
        if isinstance(data, tuple):
            raise KoopalgValueError(
                "validate takes SnapshotData that was recorded with the inputs at zero. For forced "
                "data, use held_out_residuals, or compare it with predict."
            )
        return super().residuals_on(data, dt, eigenvalues, chosen)


def unforced_spectrum(space: ObservableSpace, forced: Forced, dt: float) -> Spectrum:
    """All the eigenpairs, best first."""
    eigenvalues, residuals, vectors = _eigenpairs(forced)
    coordinates = forced.free @ vectors
    basis = UnforcedEigenbasis(space, coordinates / column_norms(coordinates), None, forced)
    return ranked(Spectrum, eigenvalues, residuals, dt, basis)


def _eigenpairs(forced: Forced) -> tuple[Array, Array, Array]:
    unforced = forced.fit.unforced
    if not unforced.inside.size:
        return np.empty(0, complex), np.empty(0), unforced.inside
    eigenvalues, vectors = eigen.eigenpairs(unforced.inside)
    return eigenvalues, unforced.tied_residuals(eigenvalues, vectors), vectors
