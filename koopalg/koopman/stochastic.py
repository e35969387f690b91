"""The Koopman operator of a random system: the expectation of an observable one step later."""

import functools
from typing import Any, Self, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import (
    as_count,
    as_instance,
    as_positive,
    as_threshold,
    as_tolerance,
)
from koopalg._support.arrays import finite_copy
from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array, lazy, primed
from koopalg.algebra.operator import as_name
from koopalg.algebra.space import ObservableLike, geometry_of, member, space_of
from koopalg.data import SnapshotData
from koopalg.data.draws import Draws
from koopalg.data.folds import Fold
from koopalg.dictionaries.dictionary import DictionaryLike, as_dictionary
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.koopman.compressed import Compressed
from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.model import Method, Model
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.least_residual.smallest_singular import least_residuals
from koopalg.linalg.products import column_norms, multiply
from koopalg.results.eigenbasis import Refits
from koopalg.results.expectation import Expectation
from koopalg.results.prediction import prediction_errors
from koopalg.results.pseudospectrum import Pseudospectrum
from koopalg.results.spectrum import ranked
from koopalg.results.standard_errors import FOLDS
from koopalg.results.stochastic_spectrum import StochasticEigenbasis, StochasticSpectrum
from koopalg.sources.derived import WithImages
from koopalg.sources.geometry import Geometry, Rank, as_rank
from koopalg.sources.given_matrices import GivenMatrices
from koopalg.sources.random_sampling import RandomSampling

_FIRST = "The first argument, dictionary,"
_MATRIX_SLACK = 1e-6


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class StochasticOperator(Model):  # type: ignore[override]
    """P𝒦P for a system that noise drives, where 𝒦g(x) is the expectation of g(next) given x.

    A `GalerkinOperator` has the same eigenvalues, but counts the noise as error: an exact
    eigenfunction gets the residual ``√(1 − |λ|²)`` there. Two independent successors of a state
    tell the noise apart, and this operator's residuals, pseudospectra and forecast bounds are those
    of the expectation. `predict` gives the expected states.

    Make one with `from_successors`, `reversible` or `from_matrices`. Nothing is computed until a
    result is asked for. One pass then takes O(kMN²) time, and O(N²) memory for each of 16 blocks.

    Examples
    --------
    >>> from koopalg import Monomials
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal(100_000)
    >>> successors = 0.8 * x[:, None] + 0.6 * rng.standard_normal((len(x), 2))
    >>> K = StochasticOperator.from_successors(Monomials(2), x, successors)
    >>> np.sort(K.spectrum().verified(0.15).eigenvalues.real).round(2)
    array([0.64, 0.8 , 1.  ])
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        raise KoopalgTypeError(
            "Say where the noise shows: use StochasticOperator.from_successors(dictionary, x, "
            "successors), or StochasticOperator.reversible(dictionary, data)."
        )

    @classmethod
    def from_successors(
        cls,
        dictionary: DictionaryLike,
        x: ArrayLike,
        successors: ArrayLike,
        weights: ArrayLike | None = None,
        dt: float = 1.0,
        *,
        rank: Rank = None,
        tolerance: float | None = None,
        name: str = "K",
    ) -> Self:
        """The operator of any random system that can be restarted from a state.

        Parameters
        ----------
        dictionary
            A `Dictionary` without delays, or a function that maps (M, d) states to (M, N) values.
        x
            The states, of shape (M, d), or (M,) if they are scalars.
        successors
            Of shape (M, k, d), or (M, k) for scalars: k ≥ 2 independent draws of the state that
            follows each. Large arrays are read a block at a time, as in `SnapshotData`.
        weights
            One for each state. The default is 1/M.
        dt
            The time that one step takes.
        rank, tolerance, name
            As for `GalerkinOperator`.
        """
        functions = as_dictionary(dictionary, _FIRST)
        source = RandomSampling.of(functions, Draws.of_successors(x, successors, weights))
        geometry = Expectation(source, as_rank(rank), as_tolerance(tolerance), reversible=False)
        return cast("Self", stochastic_of(geometry, dt, name, cls))

    @classmethod
    def reversible(
        cls,
        dictionary: DictionaryLike,
        data: SnapshotData,
        *,
        rank: Rank = None,
        tolerance: float | None = None,
        name: str = "K",
    ) -> Self:
        """The operator of a reversible Markov process, from trajectories in equilibrium.

        For such a process, the states before and after a state are two independent successors of
        it. The operator is self-adjoint, and its eigenvalues are real and within [−1, 1]. Its
        results give a `KoopalgWarning` if the data contradicts reversibility or the Markov
        property, by tests that each raise a false alarm about once in 1,000.

        Parameters
        ----------
        dictionary
            A `Dictionary` without delays, or a function that maps (M, d) states to (M, N) values.
        data
            Trajectories of three states or more.
        rank, tolerance, name
            As for `GalerkinOperator`.
        """
        functions = as_dictionary(dictionary, _FIRST)
        as_instance(data, SnapshotData, "data", "Wrap a series as SnapshotData.from_trajectory(x).")
        source = RandomSampling.of(functions, Draws.of_trajectories(data))
        geometry = Expectation(source, as_rank(rank), as_tolerance(tolerance), reversible=True)
        return cast("Self", stochastic_of(geometry, data.dt, name, cls))

    @classmethod
    def from_matrices(
        cls, G: ArrayLike, A: ArrayLike, L: ArrayLike, H: ArrayLike, **options: Any
    ) -> Self:
        """The operator whose matrices are known already. They are taken to have no sampling error.

        Parameters
        ----------
        G, A, H
            With entries [i, j] equal to ⟨ψ_j, ψ_i⟩, ⟨𝒦ψ_j, ψ_i⟩ and ⟨𝒦ψ_j, 𝒦ψ_i⟩.
        L
            The expectation of ψ_j(next) conj(ψ_i(next)), so that L − H is the covariance.
        **options
            Those of `GalerkinOperator.from_matrices`, such as `dictionary` and `dt`.
        """
        K = GalerkinOperator.from_matrices(G, A, L, **options)
        geometry = _like(geometry_of(K.space), reversible=False)
        spread = geometry.basis.restrict(_spread(finite_copy(L, "L"), finite_copy(H, "H")))
        primed(geometry, spread=spread, held_out=geometry.sampled.outside)
        return cast("Self", stochastic_of(geometry, K.dt, str(K), cls))

    def spectrum(self, count: int | None = None) -> StochasticSpectrum:
        """All the eigenpairs, or the `count` slowest, in order of residual. It takes O(N³)."""
        return cast("StochasticSpectrum", super().spectrum(count))

    def variance(self, g: ObservableLike) -> float:
        """The mean over x of the variance of g(next) given x, for g or its projection."""
        inside = member(self.space, g, "take this variance")
        return float(column_norms(multiply(self._geometry.spread, inside.coordinates))) ** 2

    def variance_pseudospectrum(
        self, points: ArrayLike, *, tolerance: float = 1e-3
    ) -> Pseudospectrum:
        """At each z, the least root mean square of g(next) − z·g(x), over g of norm 1.

        It is small where some observable follows zⁿ along single trajectories, whereas
        `pseudospectrum` is small where one does so on average. `tolerance` is the same as there.
        """
        grid, slack = (
            finite_copy(points, "points").astype(complex),
            as_threshold(tolerance, "tolerance"),
        )
        self._warn_of(self._geometry.caveat)
        values = least_residuals(self._geometry.sampled, grid.ravel(), slack)
        return Pseudospectrum(grid, values.reshape(grid.shape))

    def predict(self, state: ArrayLike | None = None, steps: int = 1) -> Array:
        """The expected states 1 to `steps` steps after a given one, as `GalerkinOperator`'s.

        The default state is the end of the data, if that is one trajectory.
        """
        self._warn_of(self._geometry.caveat)
        return super().predict(state, steps)

    def prediction_errors(self, steps: int) -> Array:
        """The root mean square distance of held-out states from `predict`, noise included.

        Successors test only one step.
        """
        count, geometry = as_count(steps, "steps"), self._geometry
        if not isinstance(source := geometry.source, RandomSampling):
            raise source.lacks_data("Measuring prediction errors")
        blocks, parts = source.draws.partition(FOLDS), map(self._method, geometry.replicates(FOLDS))
        fits = ((Fold(blocks, j), geometry_of(K.space), K.to_dense()) for j, K in enumerate(parts))
        with without_warnings():
            return prediction_errors(geometry, fits, count)

    @property
    def _geometry(self) -> Expectation:
        return cast("Expectation", geometry_of(self.domain))

    @property
    def _method(self) -> Method:
        return functools.partial(_refitted, self._geometry.reversible, self.dt, str(self))

    @lazy
    def _larger(self) -> WithImages:
        # An expectation has no values at states, so the larger space is given no dictionary.
        stack = self._geometry.compression.stack
        factor = PairFactor(np.eye(*stack.shape), stack, self._geometry.source.noise)
        return WithImages(Geometry(GivenMatrices(None, factor)))

    @lazy
    def _spectrum(self) -> StochasticSpectrum:
        geometry = self._geometry
        eigenvalues, vectors = geometry.eigenpairs
        refit = functools.partial(_refits, geometry)
        basis = StochasticEigenbasis(self.space, vectors, refit, expectation=geometry)
        return ranked(StochasticSpectrum, eigenvalues, _residuals(geometry), self.dt, basis)


def stochastic_of(
    geometry: Expectation, dt: float, name: str, kind: type[StochasticOperator] = StochasticOperator
) -> StochasticOperator:
    """The operator of a geometry."""
    operator, space = kind.__new__(kind), space_of(geometry)
    operator.__attrs_init__(
        space, space, Compressed(as_name(name), geometry), as_positive(dt, "dt")
    )
    return operator


def _like(part: Geometry, reversible: bool) -> Expectation:
    return Expectation(part.source, part.rank, part.given_tolerance, reversible=reversible)


def _refitted(reversible: bool, dt: float, name: str, part: Geometry) -> StochasticOperator:
    return stochastic_of(_like(part, reversible), dt, name)


def _refits(geometry: Expectation) -> tuple[Array, Refits]:
    parts = (_like(part, geometry.reversible) for part in geometry.replicates(FOLDS))
    return geometry.eigenpairs[0], ((part.eigenpairs[0], _residuals(part)) for part in parts)


def _residuals(geometry: Expectation) -> Array:
    """Round-off must not order the residuals of 0, nor part a conjugate pair."""
    eigenvalues, vectors = geometry.eigenpairs
    leaks = geometry.leaks(vectors)
    leaks[leaks <= geometry.roundoff] = 0
    if geometry.sampled.is_real:
        upper = np.flatnonzero(
            (eigenvalues[:-1] == eigenvalues[1:].conj()) & (eigenvalues[:-1].imag > 0)
        )
        leaks[upper + 1] = leaks[upper]
    return leaks


def _spread(L: Array, H: Array) -> Array:
    """A factor of L − H."""
    if H.shape != L.shape:
        raise KoopalgValueError(f"H has shape {H.shape}, but G, A and L have shape {L.shape}.")
    scales = np.sqrt(np.abs(L.diagonal()))
    scales = np.where(scales > 0, scales, 1.0)
    covariance = (L - H) / scales / scales[:, None]
    values, vectors = np.linalg.eigh(covariance)
    if max(np.abs(covariance - covariance.conj().T).max(), -values[0]) > _MATRIX_SLACK:
        raise KoopalgValueError(
            "L - H is not a covariance: it must be Hermitian, with no negative eigenvalue. The "
            "order of the arguments is G, A, L, H, and H must be symmetrised over the successors."
        )
    return np.asarray(np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T * scales)
