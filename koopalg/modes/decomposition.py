"""The dynamic mode decomposition of some data, in the smallest frame that holds it."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.feedback import warn
from koopalg._support.values import Array, Value, lazy
from koopalg.data import SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.errors import KoopalgValueError
from koopalg.evidence.census import Census
from koopalg.evidence.evidence import ResidualKind
from koopalg.evidence.features import FeatureEvidence
from koopalg.evidence.geometry import Geometry, Rank, at_least_one
from koopalg.linalg.factor.pair_factor import sampling_noise
from koopalg.linalg.factor.rank import predictive_rank
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz, rayleigh_ritz
from koopalg.results.eigenbasis import RitzEigenbasis
from koopalg.sources.feature_pairs import FeaturePairs, feature_pairs
from koopalg.sources.sampling import Sampling

# A fit this good has no noise that scaling could have amplified.
_ROUNDOFF_MISFIT = 1e-10
# Scaling is given up if it makes the misfit this many times worse. Less may be chance.
_WORSE_FIT = 3
# Within this factor, the unscaled fit explains the small snapshots as well as the scaled one does.
_LIKE_FIT = 1.5
# Without scaling, a direction of this relative size still keeps ten digits.
_RESOLVED = 1e-5
# Predicting zero leaves an error of about one state, so twice that cannot be plain noise.
_LARGEST_RELATIVE_ERROR = 2


@attrs.frozen(slots=False, eq=False)
class Lift(Value):
    """The way from coordinates b in the kept subspace to the fields Ub and 𝔸Ub.

    For wide data U is not stored. It is a combination of the snapshots, with `factors` as their
    scalings. Loaded modes have no snapshots, and have the rows of both U and 𝔸U `stored`.
    """

    ritz: RayleighRitz
    states: StateMatrix
    factors: Array
    stored: tuple[Array, ...] = ()

    def fields(self, vectors: Array, advanced: bool = False) -> Array:
        """A row of d coordinates for each column."""
        if not vectors.shape[1]:
            return np.empty((0, self.states.pairs.state_size), vectors.dtype)
        if self.stored:
            return multiply(self.stored[advanced].T, vectors).T.copy()
        if not self.states.is_wide:
            return multiply(self.ritz.image if advanced else self.ritz.basis, vectors).T.copy()
        weights = self.factors[:, None] * multiply(self.ritz.preimages, vectors)
        coefficients = np.zeros((self.states.count, vectors.shape[1]), weights.dtype)
        coefficients[self.states.before + advanced] = weights
        return self.states.combine(coefficients)


@attrs.frozen(slots=False, eq=False)
class StateEvidence(FeatureEvidence):
    """The fit in which the states are their own features, with the way back to their fields."""

    lift: Lift
    data: SnapshotData

    @classmethod
    def of(
        cls,
        data: SnapshotData,
        rank: Rank,
        tolerance: float | None,
        scale: bool,
        point_weights: ArrayLike | None,
    ) -> "StateEvidence":
        """Make the pass over the data, and another if scaling may have let noise decide."""
        states = StateMatrix(windows_of(data).weighted(point_weights))
        fit = _Fit.of(feature_pairs(states, scale), rank, tolerance)
        if scale and fit.ritz.misfit > _ROUNDOFF_MISFIT and fit.pairs.spread > _WORSE_FIT:
            scaled, plain = fit, _Fit.of(feature_pairs(states, False), rank, tolerance)
            if rank == "auto":
                # Noise has one size only before scaling, so that fit sets the rank.
                scaled = _Fit.of(scaled.pairs, plain.worth_keeping, tolerance)
            fit = plain if plain.is_better_than(scaled) else scaled
            scaled.warn_of_small_states(used=fit is scaled)
        at_least_one(fit.worth_keeping)
        lift = Lift(fit.ritz, states, fit.pairs.factors)
        return cls(fit.pairs, fit.ritz, fit.tolerance, lift, data)

    @property
    def residual_kind(self) -> ResidualKind:
        """The residuals are those of the matrix that takes each state to the next."""
        return "matrix"

    @lazy
    def features(self) -> "Principal":
        """The principal components of a state."""
        return Principal(self.lift)

    @lazy
    def geometry(self) -> Geometry:
        """The span of those components, on the states as they were given, with no point weights."""
        return Geometry(Sampling(self.features, windows_of(self.data), True), None, 0.0)


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Decomposition(RitzEigenbasis):
    """All the Ritz pairs of DMD, which the selections of modes share."""

    evidence: StateEvidence


@attrs.frozen(eq=False)
class _Fit:
    pairs: FeaturePairs
    ritz: RayleighRitz
    tolerance: float
    worth_keeping: int

    @classmethod
    def of(cls, pairs: FeaturePairs, rank: Rank, tolerance: float | None) -> "_Fit":
        windows, (x, y) = pairs.states.pairs, np.hsplit(rows := pairs.rows, 2)
        if not np.isfinite(rows).all():
            raise KoopalgValueError("The snapshots or their growth are beyond double precision.")
        if tolerance is None:
            few, many = sorted((windows.weighted_count, windows.state_size))
            tolerance = sampling_noise(many, few, windows.precision, x)
        if rank == "auto":
            count = Census.of(windows, min(x.shape), pairs.stand_ins).count
            rank = predictive_rank(x, y, count, tolerance)
        ritz = rayleigh_ritz(rows, None if rank is None else max(rank, 1), tolerance)
        return cls(pairs, ritz, tolerance, len(ritz.basis.T) if rank is None else rank)

    def is_better_than(self, scaled: "_Fit") -> bool:
        """Whether the small snapshots are noise: they spoil the scaled fit, and it misses them."""
        ritz, (x, y) = self.ritz, np.hsplit(scaled.pairs.rows, 2)
        missed, size = (
            column_norms(m.ravel()) for m in (y - x @ ritz.basis.conj() @ ritz.image.T, y)
        )
        # Without scaling, a direction that only small snapshots have loses digits.
        least = ritz.singular_values[ritz.basis.shape[1] - 1]
        return bool(
            scaled.ritz.misfit > _WORSE_FIT * ritz.misfit
            and missed < _LIKE_FIT * scaled.ritz.misfit * size
            and least > min(_RESOLVED, 100 * ritz.misfit)
        )

    def warn_of_small_states(self, used: bool) -> None:
        x, y = (column_norms(half.ravel()) for half in np.hsplit(self.pairs.rows, 2))
        if (error := self.ritz.misfit * y / x) > _LARGEST_RELATIVE_ERROR:
            outcome = "then decide the eigenvalues" if used else "so the pairs were left unscaled"
            warn(
                f"The fit's errors are {error:.2g} times as large as the states, after scaling. "
                f"States near zero with much larger images cause this, and {outcome}. "
                "Pass scale=False."
            )


@attrs.frozen(slots=False, eq=False, repr=False)
class Principal(Pointwise):
    """The coordinates U*x of a state in the kept subspace."""

    lift: Lift

    def __repr__(self) -> str:
        return f"<{self.lift.ritz.basis.shape[1]:,} principal components>"

    @lazy
    def _basis(self) -> Array:
        rows = self.lift.fields(np.eye(self.lift.ritz.basis.shape[1])).conj()
        return self.lift.states.pairs.points.functionals(rows).T

    def _size(self, sample: Array) -> int:
        return int(self.lift.ritz.basis.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"pc{j}" for j in range(self._size(sample))]

    def _values(self, states: Array) -> Array:
        return multiply(states, self._basis)
