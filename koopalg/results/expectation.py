"""What data shows of the expectation 𝒦g(x) = E g(next), once its noise is taken out."""

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value, lazy
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.regression.held_out import from_folds
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.compression import Compression, compress
from koopalg.results.standard_errors import standard_error
from koopalg.sources.geometry import Geometry
from koopalg.sources.random_sampling import RandomSampling

_CONFIDENCE = 0.975
_FALSE_ALARM = 1e-3
_ROUNDOFF = 1e-9
_RIDGE = 1e-7
"""Its square is round-off, yet it stops noise from blowing up where one block alone has states."""


@attrs.frozen(slots=False, eq=False)
class NoiseEvidence(Value):
    """For each of some eigenpairs: its variance, and its squared residual on unseen data.

    That square may be negative. `errors` are its standard errors, if it came from a sample, and
    `margins` take it to the upper end of its 95% interval. `doubt` is as in `Expectation.caveat`.
    """

    variances: Array
    squares: Array
    errors: Array | None
    margins: Array
    doubt: str


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Expectation(Geometry):
    """A space on which ‖𝒦g − zg‖² is the mean squared one-step error, less the variance.

    A source other than a `RandomSampling` has only the sampled factor, and whoever makes such a
    geometry primes `spread` and `held_out`.
    """

    reversible: bool

    @lazy
    def spread(self) -> Array:
        """S, such that ‖Sw‖² is the mean conditional variance."""
        assert isinstance(self.source, RandomSampling)
        return self.basis.restrict(self.source.spread)

    @lazy
    def sampled(self) -> Compression:
        """C, and all that the sampled successors have outside the space, noise included."""
        found = compress(self.source.factor, self.basis)
        inside = (found.inside + found.inside.conj().T) / 2 if self.reversible else found.inside
        return Compression(inside, found.outside)

    @lazy
    def compression(self) -> Compression:
        """The true E*E is semidefinite, so the nearest such matrix to its estimate is taken."""
        outside = self.sampled.outside
        if np.abs(self.spread).max(initial=0) <= self._floor * np.abs(outside).max(initial=0):
            return self.sampled
        values, vectors = np.linalg.eigh(_gram(outside) - _gram(self.spread))
        leaks = np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T
        return Compression(self.sampled.inside, leaks)

    @lazy
    def held_out(self) -> Array | None:
        """From the blocks, with no pass. Like `sampled`, it includes the noise."""
        source, restrict = self.source, self.basis.restrict
        assert isinstance(source, RandomSampling)
        rows = [(restrict(x), restrict(y)) for x, y, _ in map(source.unfolded, source.blocks)]
        return from_folds(rows, np.eye(self.dimension), _RIDGE)

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        """The slowest come first, which settles the order of those whose residual is 0."""
        eigenvalues, vectors = eigen.eigenpairs(self.sampled.inside)
        order = np.argsort(-np.abs(eigenvalues), kind="stable")
        return eigenvalues[order], vectors[:, order]

    @lazy
    def evidence(self) -> NoiseEvidence:
        """That of all the eigenpairs."""
        assert self.held_out is not None
        eigenvalues, vectors = self.eigenpairs
        variances = column_norms(multiply(self.spread, vectors)) ** 2
        unseen = Compression(self.sampled.inside, self.held_out).residuals(eigenvalues, vectors)
        squares = unseen**2 - variances
        if not isinstance(self.source, RandomSampling):
            return NoiseEvidence(variances, squares, None, 0 * squares, "")
        return self.judged_on(self.source, squares)

    @lazy
    def caveat(self) -> str:
        """Why the residuals cannot be trusted, or else "". A replicate is not asked again."""
        if isinstance(self.source, RandomSampling) and self.source.given:
            return ""
        return super().caveat or self.evidence.doubt

    @property
    def assumption(self) -> str:
        """Given matrices may claim that there is neither noise nor anything outside the space."""
        return "" if np.abs(self.spread).max(initial=0) > self.roundoff else super().assumption

    def leaks(self, vectors: Array) -> Array:
        """‖Ew‖ for each column, estimated alone, so that noise in the others cannot add to it."""
        total = column_norms(multiply(self.sampled.outside, vectors))
        noise = column_norms(multiply(self.spread, vectors))
        return np.asarray(np.sqrt((total - noise).clip(min=0)) * np.sqrt(total + noise))

    def residuals(self, points: Array, vectors: Array) -> Array:
        """Those of the expectation."""
        inside = column_norms(multiply(self.sampled.inside, vectors) - vectors * points)
        return np.asarray(np.hypot(inside, self.leaks(vectors)) / column_norms(vectors))

    def judged_on(self, source: RandomSampling, squares: Array | None = None) -> NoiseEvidence:
        """The evidence of some data, by a jackknife in which the eigenpairs stay as they are."""
        eigenvalues, vectors = self.eigenpairs
        coefficients, sums = multiply(self.basis.to_coefficients, vectors), []
        for block in source.blocks:
            x, y, noise = (multiply(rows, coefficients) for rows in source.unfolded(block))
            sums.append([column_norms(rows) ** 2 for rows in (x, y - x * eigenvalues, noise)])
        whole, count = np.sum(sums, axis=0), len(sums)
        norms, totals, noises = np.moveaxis(np.concatenate([[whole], whole - sums]), 1, 0)
        seen = (norms > EPSILON * whole[0].clip(min=EPSILON)).all(axis=0)
        ratios = (totals - noises) / np.where(seen, norms, 1.0)
        errors = np.where(seen & (count > 1), standard_error(ratios[1:]), np.inf)
        squares = np.where(seen, ratios[0], np.inf) if squares is None else squares
        variances = noises[0] / whole[0].clip(min=EPSILON**2)
        doubt = self._irreversibility(source, coefficients) or self._dependence(
            squares, errors, count
        )
        return NoiseEvidence(variances, squares, errors, _t(count, _CONFIDENCE) * errors, doubt)

    @property
    def _floor(self) -> float:
        return max(_ROUNDOFF, 100 * EPSILON * self.basis.condition)

    def _irreversibility(self, source: RandomSampling, coefficients: Array) -> str:
        if not self.reversible or len(source.blocks) < 2:
            return ""
        blocks = source.currents(coefficients)
        blocks = np.concatenate([blocks.real, blocks.imag][: 1 + np.iscomplexobj(blocks)], axis=1)
        sizes, count = np.abs(blocks.sum(axis=0)), len(blocks)
        errors = standard_error(blocks) * count / max(count - 1, 1)
        limit = _t(count, 1 - _FALSE_ALARM / sizes.size)
        if not (failed := sizes > limit * errors + self._floor).any():
            return ""
        worst = np.argmax(sizes * failed)
        return (
            "The data is not reversible: the correlation of two eigenfunctions across a step "
            f"changes by {2 * sizes.flat[worst]:.2g} ± {2 * errors.flat[worst]:.1g} when time is "
            "reversed. The process has a drift or a rotation, or its trajectories start out of "
            "equilibrium, and these eigenvalues and residuals are not its own. Use "
            "StochasticOperator.from_successors, or GalerkinOperator for the eigenvalues alone."
        )

    def _dependence(self, squares: Array, errors: Array, count: int) -> str:
        limit = _t(count, 1 - _FALSE_ALARM / len(squares))
        if not (failed := squares < -limit * errors - self._floor).any():
            return ""
        worst = np.argmin(np.where(failed, squares, 0))
        cause, remedy = (
            ("a Markov process", "Add the missing coordinates to the state, or take longer steps")
            if self.reversible
            else ("independent successors", "Draw each successor with noise of its own")
        )
        return (
            f"A squared residual is {squares[worst]:.2g} ± {errors[worst]:.1g}, which for {cause} "
            f"cannot be negative. These residuals verify nothing. {remedy}."
        )


def _gram(rows: Array) -> Array:
    return np.asarray(rows.conj().T @ rows)


def _t(blocks: int, probability: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(max(blocks - 1, 1), probability))
