"""Whether a term stands out from the noise, allowing for the search that found it."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import optimize, special

from koopalg._support.values import Array, lazy
from koopalg.linalg.products import column_norms
from koopalg.linalg.series.exponentials import Terms
from koopalg.oscillations.fitting import Fit, settled
from koopalg.oscillations.noise import Noise
from koopalg.oscillations.problem import Problem
from koopalg.oscillations.robust import Influence, Wald

# Terms at a smaller cosine share about 1% of their energy, and are held while another is tested.
_OVERLAP = 0.12
# Speed: at most so many are refitted in one test.
_MOST_NEIGHBOURS = 6
# The noise near a term is measured on so many Fourier coefficients, to about a sixth.
_NEAR_BINS = 32
# It replaces the model's level if it is higher by so many of its own standard errors.
_CLEAR_EXCESS = 2.5
# An exponent within so many errors of 0 cannot be told from the trend.
_CLEAR_OF_ZERO = 2.0
# The most deviance that restricted likelihood charges an unknown, as in Akaike's criterion.
_MOST_REML_PENALTY = 2.0
# The waves from which the spectrum is known at a term of c cycles are taken as 10 + 4c. The two
# numbers were set by simulating short records of red noise.
_FEWEST_WAVES, _WAVES_PER_CYCLE = 10.0, 4.0
# A robust variance has 15 to 20 degrees of freedom. Noise that fits the model then gives one that
# is 1.3 times too large for one term in six, and twice too large for one in 200.
_VARIANCE_FREEDOM, _LENIENCE, _CONTRADICTION = 16, 1.3, 2.0


def log_chance(problem: Problem, gain: float, freedom: float) -> float:
    """The log of how often noise alone reaches this gain at some exponent.

    The gain is a χ² field over the exponents. The chance that its maximum is high is the expected
    Euler characteristic of the set above that height (Davies; Worsley): a term for one point, one
    for the length of the frequency axis, and one for the area that free growth rates add.
    """
    if gain <= freedom:
        return 0.0
    clock, half = problem.longest, gain / 2
    band = clock.highest * problem.parts
    size = half / (half - freedom / 2 + 1)
    size += band * float(np.std(clock.times)) * math.sqrt(half / math.pi)
    if not problem.steady:
        size += band * clock.span / (4 * math.pi) * (gain - freedom + 1)
    density = (freedom / 2 - 1) * math.log(half) - half - float(special.gammaln(freedom / 2))
    return min(0.0, math.log(size) + density)


def amplitudes_in(problem: Problem, paired: bool) -> int:
    """The real numbers that a term's amplitudes hold."""
    return problem.width * problem.trajectories * problem.parts * (1 + paired)


def critical_deviance(problem: Problem, paired: bool, false_alarm: float) -> float:
    """The gain at which a term is significant."""
    share = problem.free_series / problem.width
    freedom = amplitudes_in(problem, paired) * share
    return (
        1
        / share
        * float(
            optimize.brentq(
                lambda gain: log_chance(problem, gain, freedom) - math.log(false_alarm),
                freedom,
                4 * freedom + 4000,
            )
        )
    )


def bartlett_factor(fit: Fit) -> float:
    """Bartlett's correction: what a difference of deviances is worth, after all that was fitted."""
    problem = fit.problem
    share = fit.freedom / (problem.samples * problem.width * problem.parts)
    mixing = 0 if problem.pooled else problem.width - 1
    return max(share - (fit.background.parameters + mixing) / problem.samples, share / 4, 0.0)


def reml_penalty(fit: Fit, terms: Terms, before: Noise) -> float:
    """The charge of restricted likelihood for some terms' amplitudes in all series but the first.

    With many series, taking out a band of red noise would otherwise always seem significant.
    """
    problem, rises = fit.problem, np.zeros(len(terms))
    series = problem.width * problem.trajectories
    if series == 1:
        return 0.0
    for clock, block in zip(problem.clocks, problem.values, strict=True):
        waves = terms.waves(clock.times, clock.span)
        for sign, noise in ((1, fit.background), (-1, before)):
            precision = 2 * float(np.linalg.slogdet(noise.unmixing)[1])
            for chosen, colour in noise.groups:
                norms = column_norms(colour.whiten(clock, waves)[0])
                precision += 2 * len(chosen) * np.log(norms + 1e-300)
            rises += sign * block.shape[1] * precision
    return float((1 - 1 / series) * problem.parts * (1 + terms.paired) @ rises.clip(0))


def held_gain(before: Fit, after: Fit, noise: Noise) -> float:
    """The fall of the deviance from one fit to another, if the noise may change only its size."""
    problem = before.problem
    old, new = (Fit.of(problem, fit.terms, noise).cost + 1e-300 for fit in (before, after))
    return problem.samples * problem.width * problem.parts * (math.log(old) - math.log(new))


def unresolved(fit: Fit) -> list[int]:
    """Terms that have merged with another, their conjugate or the trend, the least certain first.

    Such terms cancel each other with huge amplitudes, and only their sum means anything.
    """
    problem, terms = fit.problem, fit.terms
    errors = np.abs(terms.per_term(np.sqrt(fit.covariance.diagonal())))
    distances = problem.separation(terms.exponents, terms.exponents)
    mirrored = problem.separation(terms.exponents, terms.exponents.conj()).diagonal()
    np.fill_diagonal(distances, np.where(terms.paired, mirrored, np.inf))
    merged = distances < np.add.outer(errors, errors)
    merged = np.any(merged & np.greater_equal.outer(errors, errors), axis=1)
    vague = np.abs(terms.exponents) < _CLEAR_OF_ZERO * errors
    merged |= vague & ((errors > problem.resolution) | (problem.degrees > 0))
    return [int(j) for j in np.argsort(-errors) if merged[j]]


@attrs.frozen(slots=False, eq=False)
class Evidence:
    """The test of each term of a fit, given all the others."""

    fit: Fit

    @lazy
    def overlaps(self) -> Array:
        """The cosine of the angle between each two terms."""
        clock = self.fit.problem.longest
        waves = self.fit.terms.waves(clock.times, clock.span)
        gram = np.abs(waves.conj().T @ waves)
        norms = np.sqrt(gram.diagonal())
        return np.asarray(gram / norms / norms[:, None])

    def neighbours(self, j: int) -> Array:
        """The terms that could take over some of this one's work."""
        nearest = np.argsort(-self.overlaps[j])[: _MOST_NEIGHBOURS + 1]
        return np.sort(nearest[(self.overlaps[j, nearest] > _OVERLAP) & (nearest != j)])

    @lazy
    def log_p_values(self) -> Array:
        """Those of all the terms."""
        return np.array([self.log_p_value(j) for j in range(len(self.fit.terms))])

    @lazy
    def wald(self) -> Callable[[int], Wald]:
        """The statistics of a term that do not rest on the model of the noise."""
        return functools.cache(Influence(self.fit).wald)

    def robust_gain(self, j: int) -> float:
        """The least deviance that those statistics give the term, over its independent series.

        A variance that agrees with the model's is forgiven its own scatter, unless the spectrum is
        too steep to model well. One that does not agree is all that is known of the noise, and its
        few degrees of freedom then count, as in an F test.
        """
        fit, problem = self.fit, self.fit.problem
        if fit.is_exact:
            return math.inf
        wald, share = self.wald(j), self._independent_share(j)
        variance = max(wald.sandwich, wald.multitaper * problem.correlated)
        gain = share * min(wald.energy / variance, wald.over_edge)
        if variance < _CONTRADICTION * fit.variance:
            return gain / _LENIENCE if fit.background.is_steep else gain * _LENIENCE
        freedom = _VARIANCE_FREEDOM * problem.trajectories * max(share * problem.width, 1)
        return freedom * math.log1p(gain / freedom)

    def log_p_value(self, j: int) -> float:
        """By the likelihood ratio to a fit without it, with neighbours and noise refitted.

        If no work is left for that, half of the robust statistic stands in for the ratio.
        """
        fit, others = self.fit, self.neighbours(j)
        share = self._independent_share(j)
        freedom = share * amplitudes_in(fit.problem, bool(fit.terms.paired[j]))
        if fit.problem.budget.is_spent:
            return log_chance(fit.problem, min(self.robust_gain(j), fit.freedom) / 2, freedom)
        fit.problem.budget.spend("basis", fit.problem.samples * fit.problem.width, 12)
        problem = fit.around(np.sort(np.append(others, j)))
        cycles = abs(fit.terms.exponents[j]) / problem.resolution
        rounds = 2 if len(others) or cycles < _NEAR_BINS / 4 else 1
        null = settled(problem, fit.terms[others], fit.background, rounds, steps=4, tolerance=0.5)
        gain = null.background.deviance - fit.background.deviance - self._reml_penalty(j, null)
        # Channels that repeat others have no noise of their own, and add nothing to the gain.
        level = self._local_level(j, share) * min(1.0, self._scale**2 / problem.parts)
        gain *= share / level * bartlett_factor(fit)
        if null.background.parameters:
            # A coloured spectrum is known at low frequencies only from the few waves around.
            gain *= 1 - self._unknowns(j) / (_FEWEST_WAVES + _WAVES_PER_CYCLE * cycles)
        gain = min(gain, self.robust_gain(j))
        return log_chance(problem, gain, freedom)

    def variance_factor(self, j: int) -> float:
        """The noise near the term and along its pattern, over what the fit assumes."""
        fit, rows = self.fit, np.flatnonzero(self.fit.terms.owners == j)
        amplitudes = (
            np.concatenate([b[rows] for b in fit.coefficients], axis=1) @ fit.noise.unmixing
        )
        if fit.is_exact or not amplitudes.any():
            return 1.0
        pattern = amplitudes[0] - 1j * amplitudes[1] if len(rows) == 2 else amplitudes[0]
        pattern = pattern.conj().T / np.linalg.norm(pattern)
        factor = 1.0
        if fit.problem.shares_colour:
            factor = float(np.sum((pattern.conj().T @ self._covariance) * pattern.T).real)
        if not len(near := self._near(j)) or not fit.problem.correlated:
            return factor
        local = float(np.mean(np.sum(np.abs(near @ pattern) ** 2, axis=1)))
        return local if local > factor * (1 + _CLEAR_EXCESS / math.sqrt(len(near))) else factor

    def _unknowns(self, j: int) -> int:
        """The real numbers that the term has in one series."""
        terms = self.fit.terms
        turns = bool(terms.paired[j]) or not terms.real
        return 1 + 2 * turns + (not terms.steady)

    def _reml_penalty(self, j: int, null: Fit) -> float:
        """What the likelihood gains only because a fitted term also takes the noise beneath it.

        Restricted likelihood charges each unknown the log of the ratio of the two noise levels.
        For one series the ratio is capped, or a short record could never show a strong tone.
        """
        fit = self.fit
        term = [a - b for a, b in zip(fit.around(np.array([j])).values, fit.residuals, strict=True)]
        seen, hidden = (
            np.linalg.norm(_whitened(fit.problem, noise, term)) + 1e-300
            for noise in (fit.background, null.background)
        )
        first = self._unknowns(j) * min(max(2 * math.log(seen / hidden), 0.0), _MOST_REML_PENALTY)
        return first + reml_penalty(fit, fit.terms[[j]], null.background)

    def _independent_share(self, j: int) -> float:
        """The share of the series that are independent near a term.

        The series may move together at this frequency, which no colour of one series shows.
        """
        problem = self.fit.problem
        if (
            problem.width == 1
            or self.fit.is_exact
            or len(near := self._near(j)) < 4
            or not near.any()
        ):
            return problem.free_series / problem.width
        gram = np.abs(near @ near.conj().T) ** 2
        powers, others = np.sqrt(gram.diagonal()), ~np.eye(len(near), dtype=bool)
        free = float(np.outer(powers, powers)[others].sum() / max(gram[others].sum(), 1e-300))
        return min(max(free, 1.0), problem.free_series) / problem.width

    def _local_level(self, j: int, share: float) -> float:
        """The median power of the whitened noise near a term, if that is clearly above 1."""
        problem, near = self.fit.problem, self._near(j)
        if self.fit.is_exact or len(near) < 4 or not problem.correlated:
            return 1.0
        free, powers = share * problem.width, np.mean(np.abs(near) ** 2, axis=1)
        level = float(np.median(powers) * free / special.gammaincinv(free, 0.5))
        return level if level > 1 + _CLEAR_EXCESS / math.sqrt(len(near) * free) else 1.0

    def _near(self, j: int) -> Array:
        """Fourier coefficients of the whitened residuals near a term: a row of series for each."""
        angles, coefficients = self._spectrum
        distances = self.fit.problem.separation(1j * angles, 1j * self.fit.terms.exponents[j].imag)
        beside = np.flatnonzero(distances > self.fit.problem.resolution)
        return np.asarray(coefficients[beside[np.argsort(distances[beside])[:_NEAR_BINS]]])

    @lazy
    def _scale(self) -> float:
        fit = self.fit
        return math.sqrt(fit.cost / (fit.problem.samples * fit.problem.width)) or 1.0

    @lazy
    def _covariance(self) -> Array:
        rows = np.concatenate([b.reshape(-1, b.shape[2]) for b in self.fit.white_residuals])
        return np.asarray(rows.conj().T @ rows / len(rows) / self._scale**2)

    @lazy
    def _spectrum(self) -> tuple[Array, Array]:
        problem, angles, rows = self.fit.problem, [], []
        for clock, block in zip(problem.clocks, self.fit.white_residuals, strict=True):
            size = int(clock.span * clock.cells) + 2 - clock.on_grid
            sums = clock.transform(block.reshape(len(block), -1), size)
            turns = np.fft.fftfreq(size)[: len(sums)]
            angles.append(np.repeat(np.abs(turns) if problem.real else turns, block.shape[1]))
            rows.append(sums.reshape(-1, problem.width) / (self._scale * math.sqrt(len(block))))
        return 2 * math.pi * problem.longest.cells * np.concatenate(angles), np.concatenate(rows)


def _whitened(problem: Problem, noise: Noise, blocks: list[Array]) -> Array:
    parts = map(noise.joined, map(noise.whiten, problem.clocks, blocks))
    return np.concatenate([part.reshape(-1, problem.width) for part in parts])


def is_new(problem: Problem, terms: Terms, old: Terms) -> Array:
    """Which terms are not near one of the `old`, or share it with another."""
    near = problem.separation(terms.exponents, old.exponents) < problem.resolution / 4
    return np.asarray(~np.any(near & (near.sum(axis=0) == 1), axis=1))
