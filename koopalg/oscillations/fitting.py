"""Variable projection: the amplitudes are solved for, and the exponents are iterated."""

import attrs
import numpy as np

from koopalg._support.values import Array, lazy
from koopalg.linalg.regression.separable import Projection, damped_inverse, project
from koopalg.linalg.series.exponentials import Terms, trend
from koopalg.oscillations.noise import Noise
from koopalg.oscillations.problem import Problem

# The damping after a first failed step, and that at which steps are too short to matter.
_FIRST_DAMPING, _LAST_DAMPING = 1e-4, 1e3
# A failed step that promised less deviance than this failed by round-off.
_NEGLIGIBLE = 1e-3
# The deviation of a finite sample of rounding errors can exceed its expected value so much.
_ROUNDING_MARGIN = 1.25
_SETTLED = 2.0
"""The change of deviance below which the noise is not fitted again."""


@attrs.frozen(slots=False, eq=False)
class Fit:
    """The best amplitudes and trend for given exponents, weighted by a given noise.

    There is a projection for each clock and each of the noise's groups.
    """

    problem: Problem
    terms: Terms
    noise: Noise
    projections: list[list[Projection]]

    @classmethod
    def of(
        cls, problem: Problem, terms: Terms, noise: Noise, targets: list[list[Array]] | None = None
    ) -> "Fit":
        """Solve the linear problem. The `targets` are the whitened values, if they are known."""
        projections, size = [], len(terms.owners) + problem.degrees
        for clock, parts in zip(problem.clocks, targets or _targets(problem, noise), strict=True):
            design = terms.design(clock.times, clock.span, problem.degrees)
            row = [
                project(colour.whiten(clock, design)[0], size, part)
                for (_, colour), part in zip(noise.groups, parts, strict=True)
            ]
            for p, (_, colour) in zip(row, noise.groups, strict=True):
                entries = (design.size + p.residuals.size) * problem.parts * (1 + (colour.knee > 0))
                problem.budget.spend("basis", entries, 1 + 3 * p.used_svd)
                problem.budget.spend("product", entries * design.shape[1], 1 + 9 * p.used_svd)
            projections.append(row)
        return cls(problem, terms, noise, projections)

    @lazy
    def cost(self) -> float:
        """The sum of the squared whitened residuals."""
        return sum(float(np.linalg.norm(p.residuals)) ** 2 for row in self.projections for p in row)

    @lazy
    def freedom(self) -> float:
        """The real numbers in the data, less those that were fitted."""
        left = sum(
            (len(p.residuals) - p.rank) * p.residuals.shape[1]
            for row in self.projections
            for p in row
        )
        return float(self.problem.parts * left - self.terms.free.sum())

    @lazy
    def coefficients(self) -> list[Array]:
        """For each clock, the shape (columns and polynomials, trajectories, series)."""
        mixing = np.linalg.inv(self.noise.unmixing)
        return [self.noise.joined([p.coefficients for p in r]) @ mixing for r in self.projections]

    @lazy
    def residuals(self) -> list[Array]:
        """The values less the fit."""
        return self.without(np.arange(len(self.terms)))

    @lazy
    def white_residuals(self) -> list[Array]:
        """The same, unmixed and whitened."""
        return [self.noise.joined([p.residuals for p in row]) for row in self.projections]

    @lazy
    def background(self) -> Noise:
        """The noise of the residuals, with the deviance by which fits are compared."""
        return Noise.of(self.problem, self.residuals)

    @lazy
    def background_residuals(self) -> list[Array]:
        """The residuals, unmixed and whitened by their own noise."""
        whitened = map(self.background.whiten, self.problem.clocks, self.residuals)
        return list(map(self.background.joined, whitened))

    @lazy
    def is_exact(self) -> bool:
        """Whether nothing is left but round-off."""
        return bool(np.all(self._deviations <= self.problem.floor))

    @property
    def is_complete(self) -> bool:
        """Whether the fit meets the last digits to which the values were written."""
        level = np.maximum(self.problem.floor, _ROUNDING_MARGIN * self.problem.rounding)
        return bool(np.all(self._deviations <= level))

    @lazy
    def _deviations(self) -> Array:
        left = sum(np.sum(np.abs(block) ** 2, axis=(0, 1)) for block in self.residuals)
        freedom = self.freedom / (self.problem.parts * self.problem.width)
        return np.asarray(np.sqrt(left / max(freedom, 1)))

    @lazy
    def normal_equations(self) -> tuple[Array, Array]:
        """JᵀJ and JᵀR for the exponents, with the amplitudes projected out (Kaufman's form)."""
        rows, columns, weights = self.terms.derivatives
        hessian = np.zeros((len(rows), len(rows)), weights.dtype)
        gradient = np.zeros(len(rows), weights.dtype)
        for p in (p for row in self.projections for p in row):
            amplitudes = p.coefficients[columns]
            hessian += p.curvature[np.ix_(rows, rows)] * (amplitudes.conj() @ amplitudes.T)
            gradient += np.sum(amplitudes.conj() * p.slopes[rows], axis=1)
        return (weights.conj() @ hessian @ weights.T).real, (weights.conj() @ gradient).real

    @lazy
    def variance(self) -> float:
        """The variance of the whitened noise, allowing for what was fitted."""
        return (
            1.0 if self.is_exact and self.cost < self.freedom else self.cost / max(self.freedom, 1)
        )

    @lazy
    def covariance(self) -> Array:
        """That of the unknown exponents, if the whitened noise is white."""
        return self.variance * damped_inverse(self.normal_equations[0])

    @property
    def shortfall(self) -> float:
        """The squared distance to the optimum, in standard errors."""
        gradient = self.normal_equations[1]
        return float(gradient @ self.covariance @ gradient) / max(self.variance**2, 1e-300)

    @property
    def strongest_first(self) -> Array:
        """The order of the terms' sizes, in the units of the record."""
        sizes = self.root_mean_squares([b * self.problem.scales for b in self.coefficients])
        return np.argsort(-sizes, kind="stable")

    def root_mean_squares(self, coefficients: list[Array]) -> Array:
        """That of each term's norm over the record, if it has these coefficients."""
        terms, totals = self.terms, np.zeros(len(self.terms.owners))
        unit = max(float(np.abs(b).max(initial=0)) for b in coefficients) or 1.0
        for clock, b in zip(self.problem.clocks, coefficients, strict=True):
            columns = terms.columns(clock.times, clock.span)
            flat = b[: len(totals)].reshape(len(totals), b.shape[1] * b.shape[2]) / unit
            products = (columns.conj().T @ columns) * (flat.conj() @ flat.T)
            totals += np.sum(products.real * np.equal.outer(terms.owners, terms.owners), axis=1)
        return unit * np.sqrt(np.bincount(terms.owners, totals, len(terms)) / self.problem.samples)

    def without(self, removed: Array) -> list[Array]:
        """The values less the trend and the given terms."""
        problem, size = self.problem, len(self.terms.owners)
        rows, left = np.flatnonzero(np.isin(self.terms.owners, removed)), []
        for clock, block, b in zip(problem.clocks, problem.values, self.coefficients, strict=True):
            waves = self.terms[removed].columns(clock.times, clock.span)
            slow = trend(clock.times, clock.span, problem.degrees)
            left.append(block - np.tensordot(waves, b[rows], 1) - np.tensordot(slow, b[size:], 1))
        return left

    def around(self, chosen: Array) -> Problem:
        """The problem that is left to some terms when the others are held as they are."""
        rows, values = np.flatnonzero(np.isin(self.terms.owners, chosen)), []
        for clock, left, b in zip(
            self.problem.clocks, self.residuals, self.coefficients, strict=True
        ):
            waves = self.terms[chosen].columns(clock.times, clock.span)
            values.append(left + np.tensordot(waves, b[rows], 1))
        return attrs.evolve(self.problem, values=tuple(values))


def refined(problem: Problem, terms: Terms, noise: Noise, steps: int, tolerance: float) -> Fit:
    """Levenberg–Marquardt, until the squared distance in standard errors is within tolerance."""
    targets = _targets(problem, noise)
    fit, damping = Fit.of(problem, terms, noise, targets), 0.0
    for _ in range(steps):
        hessian, gradient = fit.normal_equations
        gain = gradient @ damped_inverse(hessian) @ gradient
        if gain <= tolerance * fit.cost / max(fit.freedom, 1) or damping > _LAST_DAMPING:
            break
        if problem.budget.is_spent:
            break
        move = fit.terms.per_term(damped_inverse(hessian, damping) @ gradient)
        # The linear model of a term holds only within about its own width.
        reach = problem.resolution / 2 + np.abs(fit.terms.exponents.real)
        move *= reach / np.maximum(np.abs(move), reach)
        moved = problem.terms(fit.terms.exponents + move, terms.paired)
        if (trial := Fit.of(problem, moved, noise, targets)).cost < fit.cost:
            fit, damping = trial, damping / 10
        elif fit.is_exact or gain < _NEGLIGIBLE * fit.cost / max(fit.freedom, 1):
            break
        else:
            damping = max(10 * damping, _FIRST_DAMPING)
    return fit


def settled(
    problem: Problem,
    terms: Terms,
    noise: Noise,
    rounds: int = 3,
    steps: int = 12,
    tolerance: float = 0.05,
) -> Fit:
    """Fit the exponents and the noise in turn, until the noise no longer changes."""
    fit = refined(problem, terms, noise, steps, tolerance)
    for _ in range(rounds - 1):
        if abs(fit.noise.deviance - fit.background.deviance) < _SETTLED:
            break
        fit = refined(problem, fit.terms, fit.background, steps, tolerance)
    return fit


def _targets(problem: Problem, noise: Noise) -> list[list[Array]]:
    return list(map(noise.whiten, problem.clocks, problem.values))
