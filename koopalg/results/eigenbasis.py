"""All the eigenfunctions of one decomposition, which the spectra cut from it share."""

import abc
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.arguments import as_instance
from koopalg._support.feedback import warn, without_warnings
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import ObservableSpace
from koopalg.algebra.space import geometry_of
from koopalg.data import SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz, rayleigh_ritz
from koopalg.results.standard_errors import FOLDS, eigenvalue_errors
from koopalg.sources.feature_pairs import FeaturePairs
from koopalg.sources.holding_out import spare_snapshots
from koopalg.sources.orthogonal_sampling import sampling_of
from koopalg.sources.source import Source

Refits: TypeAlias = Iterator[tuple[Array, Array]]

_LARGEST_CONDITION = 1e10
_NOTED_MISFIT = 1e-5


class Eigenbasis(Value, abc.ABC):
    """Eigenfunctions in a space, in the order in which they were computed."""

    @property
    @abc.abstractmethod
    def space(self) -> ObservableSpace:
        """The space that they are in."""

    @property
    @abc.abstractmethod
    def coordinates(self) -> Array:
        """A unit column for each."""

    @property
    @abc.abstractmethod
    def caveat(self) -> str:
        """Why the residuals are zero by construction, if that shows with no work, or else ""."""

    @property
    def assumption(self) -> str:
        """What the residuals take on trust, or else ""."""
        return ""

    @property
    def spare(self) -> float:
        """The number of distinct snapshots that the fit had no freedom to follow."""
        return geometry_of(self.space).spare

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def held_out(self, eigenvalues: Array, chosen: Array) -> Array:
        """The relative one-step errors of some eigenpairs, on snapshots that were held out."""

    @abc.abstractmethod
    def refits(self) -> tuple[Array, Refits]:
        """All the eigenvalues, and the eigenvalues and residuals without each block of the data."""

    @lazy
    def errors(self) -> Array:
        """The standard errors of each arg λ, log|λ| and residual, in three rows."""
        with without_warnings():
            return eigenvalue_errors(*self.refits())

    @property
    def is_whole(self) -> bool:
        """Whether there are enough of them to span the space."""
        return len(self) >= self.space.dimension

    def residuals_on(
        self, data: SnapshotData, dt: float, eigenvalues: Array, chosen: Array
    ) -> tuple[Array, bool]:
        """The L² residuals of some eigenpairs on other data, and whether it is really other."""
        geometry, factor = geometry_of(self.space), self._sampling_on(data, dt).factor
        coefficients = multiply(geometry.basis.to_coefficients, self.coordinates[:, chosen])
        if (size := factor.x.shape[1]) != len(coefficients):
            raise KoopalgValueError(
                f"The dictionary has {counted(size, 'function')} on the other data, but the "
                f"eigenfunctions have {counted(len(coefficients), 'coefficient')}."
            )
        residuals = factor.relative_residuals(eigenvalues, coefficients, geometry.source.factor)
        repeated = factor.repeats(geometry.source.factor)
        if repeated and geometry.caveat:
            warn(f"The other data is the data that was fitted. {geometry.caveat}")
        return residuals, not repeated

    def _sampling_on(self, data: SnapshotData, dt: float) -> Source:
        as_instance(data, SnapshotData, "other_data", "Use SnapshotData.from_trajectory.")
        source, given = geometry_of(self.space).source, windows_of(data)
        if source.dictionary is None:
            raise KoopalgValueError(
                "Validating evaluates the eigenfunctions, and this spectrum came from matrices "
                "alone. Pass dictionary= to from_matrices."
            )
        if not math.isclose(data.dt, dt, rel_tol=1e-6):
            raise KoopalgValueError(
                f"The other data has dt={data.dt:g}, but the spectrum is for steps of "
                f"{dt:g}. Eigenvalues of one step size do not hold for another."
            )
        if (fitted := source.windows) is not None and given.state_size != fitted.state_size:
            raise KoopalgValueError(
                f"The other data has {counted(given.state_size, 'coordinate')}, but the spectrum's "
                f"data has {fitted.state_size:,}.{given.transpose_hint()}"
            )
        if fitted is not None and not fitted.points.agrees_with(given.points):
            raise KoopalgValueError("The other data is missing at other points. Mask both alike.")
        return sampling_of(source.dictionary, data)


@attrs.frozen(slots=False, eq=False)
class GalerkinEigenbasis(Eigenbasis):
    """Eigenvectors of an operator on a space, with the means to fit it again if there are any."""

    domain: ObservableSpace
    vectors: Array
    refit: Callable[[], tuple[Array, Refits]] | None = None

    @property
    def space(self) -> ObservableSpace:
        """The operator's domain."""
        return self.domain

    @property
    def coordinates(self) -> Array:
        """The eigenvectors."""
        return self.vectors

    @property
    def caveat(self) -> str:
        """Too few snapshots leave the residuals empty."""
        return geometry_of(self.domain).caveat

    @property
    def assumption(self) -> str:
        """Given matrices may claim that the space is invariant."""
        return geometry_of(self.domain).assumption

    def __len__(self) -> int:
        return int(self.vectors.shape[1])

    def held_out(self, eigenvalues: Array, chosen: Array) -> Array:
        """The space's evidence serves every operator on it."""
        return geometry_of(self.domain).held_out_residuals(eigenvalues, self.vectors[:, chosen])

    def refits(self) -> tuple[Array, Refits]:
        """By the operator's own method."""
        if self.refit is None:
            raise geometry_of(self.domain).source.lacks_data("A standard error")
        return self.refit()


@attrs.frozen(slots=False, eq=False)
class RitzEigenbasis(Eigenbasis):
    """Ritz pairs of a linear map of features: the states themselves, or a kernel's features.

    The residuals are those of the right eigenvectors, the modes. The left eigenvectors combine
    the features into eigenfunctions. `tolerance` is the one at which the fit was truncated.
    """

    ritz: RayleighRitz
    pairs: FeaturePairs
    tolerance: float
    data: SnapshotData
    features: Dictionary

    @lazy
    def space(self) -> ObservableSpace:
        """The span of the leading features."""
        return ObservableSpace(self.features, self.data, tolerance=0)

    @lazy
    def coordinates(self) -> Array:
        """They take a pass over the data."""
        to_coordinates = geometry_of(self.space).basis.to_coordinates
        vectors = multiply(to_coordinates, self.ritz.eigenpairs[3].conj())
        normalized: Array = vectors / column_norms(vectors).clip(min=np.finfo(float).tiny)
        return normalized

    @property
    def caveat(self) -> str:
        """If nothing can leave the subspace, only the fit to the data is evidence."""
        rank, pairs = self.ritz.basis.shape[1], self.pairs.states.pairs
        if not self.ritz.encloses_images:
            return ""
        if self.ritz.misfit > _NOTED_MISFIT:
            cause = f"the linear model misses the data by {self.ritz.misfit:.2g} of its norm"
        elif pairs.weighted_count <= rank == pairs.state_size:
            cause = f"any {counted(pairs.weighted_count, 'pair')} would be fitted exactly"
        else:
            return ""
        return (
            f"The {counted(rank, 'kept direction')} hold all the data, so these residuals are zero "
            f'by construction, and {cause}. Try rank="auto". For residuals that test the model, '
            "use held_out_residuals, validate on other data, or a GalerkinOperator."
        )

    @lazy
    def spare(self) -> float:
        """They do not matter if something can leave the subspace: the residuals then test it."""
        if not self.ritz.encloses_images:
            return math.inf
        return spare_snapshots(self.pairs.states.pairs, len(self), self.pairs.marks)

    def __len__(self) -> int:
        return int(self.ritz.basis.shape[1])

    def held_out(self, eigenvalues: Array, chosen: Array) -> Array:
        """Those of the eigenfunctions, with the pairs scaled as in the fit."""
        return np.asarray(self._held_out[chosen])

    def refits(self) -> tuple[Array, Refits]:
        """At the same rank."""
        rank, parts = self.ritz.basis.shape[1], self.pairs.replicates(FOLDS)
        fits = (rayleigh_ritz(rows, rank, self.tolerance).eigenpairs[:2] for rows in parts)
        return self.ritz.eigenpairs[0], fits

    @lazy
    def _held_out(self) -> Array:
        eigenvalues, _, _, left = self.ritz.eigenpairs
        vectors = self.ritz.singular_values[: len(left), None] * left.conj()
        return self.pairs.held_out(self.ritz).residuals(eigenvalues, vectors)


def expand(vectors: Array, targets: Array) -> Array:
    """The least-squares coefficients of some columns in eigenvectors, which may be dependent."""
    coefficients, _, _, singular_values = np.linalg.lstsq(vectors, targets)
    if len(singular_values) and singular_values[-1] * _LARGEST_CONDITION < singular_values[0]:
        warn(
            "The eigenvectors are dependent to working precision, as for a Jordan block, so an "
            "expansion in them is not reliable. GalerkinOperator's schur and predict need none."
        )
    return coefficients
