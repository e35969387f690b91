"""What every operator that stands for 𝒦 can do, judged against the data by one body of code."""

import abc
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Scalar, as_count, as_scalar
from koopalg._support.arrays import finite_copy
from koopalg._support.feedback import warn, without_warnings
from koopalg._support.values import Array, lazy
from koopalg.algebra import Observable, ObservableSpace, Operator
from koopalg.algebra.expressions import ATOM
from koopalg.algebra.operator import operator_of
from koopalg.algebra.space import ObservableLike, geometry_of, member, space_of
from koopalg.data.folds import Fold
from koopalg.errors import KoopalgValueError
from koopalg.koopman.compressed import Embedding, Exact, dictionary_matrix
from koopalg.linalg.krylov import largest_eigenpairs, worth_iterating
from koopalg.linalg.least_residual.smallest_singular import least_residual_vector
from koopalg.linalg.products import multiply_adjoint
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.schur import leading_schur
from koopalg.linalg.spectral.unitary import UNITARY_TO, unitarity_defect
from koopalg.measures import AtomicMeasure
from koopalg.measures.angles import angles_of
from koopalg.results.eigenbasis import GalerkinEigenbasis, Refits
from koopalg.results.forecast import Forecast, forecast
from koopalg.results.prediction import PREDICTION_FOLDS, predict, prediction_errors
from koopalg.results.pseudospectrum import HasPseudospectrum
from koopalg.results.schur import SchurForm, Selection, selected
from koopalg.results.spectrum import Spectrum, largest_of, origin_of, ranked
from koopalg.results.standard_errors import FOLDS
from koopalg.sources.derived import WithImages
from koopalg.sources.geometry import Geometry
from koopalg.sources.holding_out import blocks_of

Method: TypeAlias = Callable[[Geometry], "Model"]


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Model(Operator, HasPseudospectrum):  # type: ignore[override]
    """An operator A on a space of which 𝒦 is known.

    A subclass gives the `_method` that makes the like of it on other data.
    """

    dt: float

    @property
    def space(self) -> ObservableSpace:
        """The domain, which is also the codomain."""
        return self.domain

    @lazy
    def matrix(self) -> Array:
        """The matrix that acts on coefficients of the dictionary. See also `to_dense`."""
        basis = self._geometry.basis
        return dictionary_matrix(basis.to_coefficients, self._dense @ basis.to_coordinates)

    @property
    def exact(self) -> Operator:
        """The map g ↦ 𝒦g, with nothing projected, into the span of `space` and its image."""
        return self._into_larger(Exact, "exact")

    @property
    def embedding(self) -> Operator:
        """The isometric inclusion of `space` in the codomain of `exact`."""
        return self._into_larger(Embedding, "embedding")

    @property
    def error(self) -> Operator:
        """``exact - embedding @ A``. Its norm is the worst relative error of one step."""
        return self.exact - self.embedding @ self

    def spectrum(self, count: int | None = None) -> Spectrum:
        """All the eigenpairs, or the `count` of largest modulus, in order of their true residual.

        It takes O(N³). With `Indicators` or an `Orthogonal` dictionary, a `count` is found by
        ARPACK with no matrix, and `ConvergenceError` is raised if that does not converge.
        """
        self._warn_of(self._geometry.caveat)
        if count is None:
            return self._spectrum
        wanted, geometry = as_count(count, "count"), self._geometry
        if geometry.is_matrix_free and worth_iterating(geometry.dimension, wanted):
            eigenvalues, vectors = largest_eigenpairs(self.linear_operator, wanted)
            residuals = geometry.residuals(eigenvalues, vectors)
            return self._ranked(eigenvalues, vectors, residuals, wanted)
        return largest_of(self._spectrum, wanted)

    def residual(self, z: ArrayLike, g: ObservableLike) -> Any:
        """‖𝒦g − zg‖/‖g‖ for the true 𝒦, at one point z or at each of an array.

        A function that is not an `Observable` is projected onto the space first.
        """
        points, inside = finite_copy(z, "z"), member(self.space, g, "take this residual")
        if not inside.coordinates.any():
            raise KoopalgValueError(
                "g is zero in this space, so it has no relative residual. Choose another."
            )
        vector = inside.coordinates[:, None] / inside.norm()
        self._warn_of(self._geometry.caveat)
        return self._geometry.residuals(points.ravel(), vector).reshape(points.shape)[()]

    def pseudoeigenfunction(self, z: Scalar) -> Observable:
        """The observable of norm 1 with the least residual at z. It takes O(N³)."""
        point = as_scalar(z, "z")
        return Observable(self.space, least_residual_vector(self._evidence(), point))

    def schur(self, select: Selection = None) -> SchurForm:
        """An orthonormal basis of the nearly invariant subspace of some eigenvalues, in O(N³).

        Unlike eigenfunctions, it stays well conditioned when the operator is defective.

        Parameters
        ----------
        select
            A function that is true of the wanted eigenvalues, such as ``lambda z: abs(z) > 0.9``.
            Or a part of the spectrum, such as ``K.spectrum().verified(0.1)``, whose order is
            kept. Or a count of the best ones. The default is all, in order of residual.
        """
        compression = self._evidence()
        triangle, vectors = leading_schur(self._dense, selected(self._spectrum, select))
        return SchurForm(triangle, vectors, self.space, compression.error_of(self._dense))

    def spectral_measure(self, g: ObservableLike) -> AtomicMeasure:
        """``Σ |⟨g, v_j⟩|² δ(θ − θ_j)`` for a unitary operator, in the spectrum's order."""
        inside = member(self.space, g, "take this spectral measure")
        angles, vectors = self._spectral_resolution
        with np.errstate(over="ignore"):
            return AtomicMeasure(angles, np.abs(multiply_adjoint(vectors, inside.coordinates)) ** 2)

    def forecast(
        self, g: ObservableLike, steps: int, operator_norm: float | None = None
    ) -> Forecast:
        """AⁿPg for n = 0, …, steps, with bounds on its distance from the true 𝒦ⁿg.

        With delays, g is taken at a window's first state, so the first steps only read off the
        window. For the errors of `predict`, which starts at its end, see `prediction_errors`.

        Parameters
        ----------
        g
            An `Observable`, or whatever ``space.project`` takes.
        steps
            How far to go.
        operator_norm
            An upper bound on ‖𝒦‖, which is 1 if the map preserves the measure. Data gives only a
            lower estimate of it. That is the default, and the bounds are then marked as estimates.
        """
        self._warn_of(self._geometry.caveat or self._geometry.assumption)
        return forecast(self.space, self._dense, self.dt, g, steps, operator_norm)

    def predict(self, state: ArrayLike | None = None, steps: int = 1) -> Array:
        """The states 1 to `steps` steps after a given one, with shape `(steps, *state_shape)`.

        The coordinates are projected onto the space and advanced linearly, so the dictionary
        should span them. A `KoopalgWarning` says when the fit interpolates its data.

        Parameters
        ----------
        state
            One state. With delays, a stretch of a trajectory, which is continued from its end.
            The default is the end of the data, if that is one trajectory.
        steps
            How many states to return.

        Examples
        --------
        >>> from koopalg import Delays, GalerkinOperator, SnapshotData
        >>> K = GalerkinOperator(Delays(2), SnapshotData.from_trajectory([1, 1, 2, 3, 5, 8]))
        >>> K.predict(steps=3).round(9), K.predict([2, 1], 3).round(9)
        (array([13., 21., 34.]), array([3., 4., 7.]))
        """
        return predict(self._geometry, self._dense, state, steps)

    def prediction_errors(self, steps: int) -> Array:
        """The root mean square error of `predict` at each step, in the shape of its result.

        The data is cut into 8 blocks. From every start in a block, a model that was fitted without
        that block predicts what follows. It takes about two passes and 8 fits.
        """
        count, geometry = as_count(steps, "steps"), self._geometry
        windows = geometry.source.data("Measuring prediction errors")
        geometry.require_dense("Measuring prediction errors")
        if windows.is_rule:
            return prediction_errors(geometry, [(None, geometry, self._dense)], count)
        blocks, parts = (
            blocks_of(windows, PREDICTION_FOLDS),
            geometry.replicates(PREDICTION_FOLDS),
        )
        fits = ((Fold(blocks, j), g, self._method(g).to_dense()) for j, g in enumerate(parts))
        with without_warnings():
            return prediction_errors(geometry, fits, count)

    @property
    @abc.abstractmethod
    def _method(self) -> Method:
        """It must not hold this operator, which holds the spectra that hold it."""

    @property
    def _geometry(self) -> Geometry:
        return geometry_of(self.domain)

    @lazy
    def _larger(self) -> WithImages:
        return WithImages(self._geometry)

    @lazy
    def _dense(self) -> Array:
        self._geometry.require_dense("This")
        return self.to_dense()

    @lazy
    def _spectrum(self) -> Spectrum:
        eigenvalues, vectors = self._eigenpairs()
        residuals = self._geometry.compression.tied_residuals(eigenvalues, vectors)
        return self._ranked(eigenvalues, vectors, residuals, None)

    @lazy
    def _spectral_resolution(self) -> tuple[Array, Array]:
        if (defect := unitarity_defect(self._dense)) > UNITARY_TO:
            raise KoopalgValueError(
                f"{self} is not unitary: it changes inner products by {defect:.1e}, so it has no "
                "spectral measures. Use UnitaryApproximation(K), or Approximation(K, A.polar())."
            )
        eigenvalues, (basis, chosen) = self._spectrum.eigenvalues, origin_of(self._spectrum)
        return angles_of(eigenvalues), basis.coordinates[:, chosen]

    def _eigenpairs(self) -> tuple[Array, Array]:
        return eigen.eigenpairs(self._dense)

    def _ranked(
        self, eigenvalues: Array, vectors: Array, residuals: Array, count: int | None
    ) -> Spectrum:
        refit = functools.partial(_refits, self._method, self._geometry, eigenvalues, count)
        basis = GalerkinEigenbasis(self.space, vectors, refit)
        return ranked(Spectrum, eigenvalues, residuals, self.dt, basis)

    def _into_larger(self, kind: type[Exact], word: str) -> Operator:
        self._geometry.require_dense(name := f"{self._expression.written(ATOM)}.{word}")
        return operator_of(self.space, space_of(self._larger), kind(name, self._larger))

    def _evidence(self) -> Compression:
        """C and E, with a warning if E is empty for lack of data."""
        self._geometry.require_dense("This")
        self._warn_of(self._geometry.caveat)
        return self._geometry.compression

    @staticmethod
    def _warn_of(doubt: str) -> None:
        if doubt:
            warn(doubt)


def refitted(model: Model, folds: int) -> Iterator[Model]:
    """The same method, on the data without each of its blocks."""
    return map(model._method, geometry_of(model.space).replicates(folds))


def _refits(
    method: Method, geometry: Geometry, eigenvalues: Array, count: int | None
) -> tuple[Array, Refits]:
    models = map(method, geometry.replicates(FOLDS))
    spectra = (Model.spectrum(model, count and count + 2) for model in models)
    return eigenvalues, ((spectrum.eigenvalues, spectrum.residuals) for spectrum in spectra)
