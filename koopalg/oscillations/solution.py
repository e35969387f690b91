"""What is kept of a fit: plain arrays, from which it is evaluated and continued."""

import math

import attrs
import numpy as np

from koopalg._support.values import Array, Value, lazy
from koopalg.data.points import Points
from koopalg.linalg.products import column_norms
from koopalg.linalg.series.autoregression import continuation, forecast_variances
from koopalg.linalg.series.exponentials import Terms, trend

# A steady term is so many errors from rate 0 once in 400. A change by this factor is plain to see.
_STEADY_WITHIN_ERRORS, _STEADY_WITHIN_FACTOR = 3.0, 2.0


@attrs.frozen(slots=False, eq=False)
class Background(Value):
    """The noise, and the uncertainty of the fit, at the end of the last trajectory.

    Attributes
    ----------
    mixing
        The residuals are independent series times this matrix. A vector stands for a diagonal.
    members, taps
        For each group of those series, their numbers and the filter that leaves unit variance.
    history
        The last residuals, one step apart.
    spreads, couplings
        For each group, the covariance of one series' coefficients at fixed exponents, and the
        regression of the derivative tΦ on the basis.
    covariance
        That of the unknown exponents.
    """

    mixing: Array
    members: tuple[Array, ...]
    taps: tuple[Array, ...]
    history: Array
    spreads: tuple[Array, ...]
    couplings: tuple[Array, ...]
    covariance: Array

    def density(self, angles: Array) -> Array:
        """The spectral density per radian, summed over the points."""
        turns, total = np.exp(-1j * angles), np.zeros(len(angles))
        for taps, sizes in zip(self.taps, self.sizes, strict=True):
            total += (column_norms(sizes) / np.abs(np.polyval(taps[::-1], turns))) ** 2
        return total / (2 * math.pi)

    @lazy
    def sizes(self) -> tuple[Array, ...]:
        """For each group, the deviation that its innovations have at each point."""
        if self.mixing.ndim == 1:
            return (self.mixing,)
        return tuple(column_norms(self.mixing[chosen]) for chosen in self.members)

    def shares(self, rows: Array) -> list[Array]:
        """The part of some rows of points that belongs to each group."""
        if len(self.members) == 1:
            return [rows]
        series = rows @ np.linalg.inv(self.mixing)
        return [series[:, chosen] @ self.mixing[chosen] for chosen in self.members]

    def expected(self, steps: int) -> Array:
        """The forecast of the noise."""
        parts = zip(self.taps, self.shares(self.history), strict=True)
        return np.asarray(sum(continuation(taps, share, steps) for taps, share in parts))


@attrs.frozen(slots=False, eq=False)
class Solution(Value):
    """Every term of a fit, strongest first, in steps of time.

    Attributes
    ----------
    exponents, paired, steady
        As in `Terms`.
    errors, p_values
        For each term, the standard errors of γ and ω as one complex number, and its p-value.
    coefficients
        Those of the terms' columns and of the trend, with shape (trajectories, columns, points).
    amplitude_errors
        With shape (trajectories, terms).
    strengths
        For each term, the root mean square of its norm over the record.
    spans
        The last time of each trajectory.
    step, origin
        The length of a step and the time of the first sample, in the user's unit.
    times, samples, sampled
        The last trajectory, for pictures: its times, and its values at a few points.
    notes
        What the fit said of itself, in warnings or beneath its table.
    band
        The angular frequencies between which it searched, if they are known.
    aliases, alias_owners
        The angular frequencies of the rivals that are not ruled out, and the term of each.
    outliers
        The user's rows that were set aside.
    """

    exponents: Array
    paired: Array
    steady: bool
    errors: Array
    p_values: Array
    coefficients: Array
    amplitude_errors: Array
    strengths: Array
    spans: Array
    step: float
    origin: float
    points: Points
    background: Background
    times: Array
    samples: Array
    sampled: Array
    notes: tuple[str, ...]
    band: Array | None
    aliases: Array | None
    alias_owners: Array | None
    outliers: Array | None

    @lazy
    def terms(self) -> Terms:
        """The exponents, with their basis."""
        real = not np.iscomplexobj(self.coefficients)
        return Terms(self.exponents, self.paired, real, self.steady)

    @lazy
    def conjugated(self) -> Array:
        """Which eigenvalues are the second of a pair. There is one for each column."""
        owners = self.terms.owners
        return np.asarray(np.arange(len(owners)) != self.terms.first_columns[owners])

    @lazy
    def lasting(self) -> Array:
        """Which terms are steady, for all that the record shows, or change little within it."""
        change = math.log(_STEADY_WITHIN_FACTOR) / self.spans.max()
        allowed = np.maximum(_STEADY_WITHIN_ERRORS * self.errors.real, change)
        return np.asarray(np.abs(self.exponents.real) <= allowed)

    @property
    def degrees(self) -> int:
        """The number of polynomials in the trend."""
        return int(self.coefficients.shape[1]) - len(self.terms.owners)

    def vectors(self, chosen: Array) -> Array:
        """The b in b·exp(st − γ·anchor), with shape (trajectories, eigenvalues, points)."""
        owners = self.terms.owners[chosen]
        first, pairs = self.terms.first_columns[owners], self.paired[owners]
        vectors = self.coefficients[:, first].astype(complex)
        signs = np.where(self.conjugated[chosen][pairs], 1j, -1j)[:, None]
        vectors[:, pairs] = (vectors[:, pairs] + signs * self.coefficients[:, first[pairs] + 1]) / 2
        return vectors

    def values(self, times: Array, trajectory: int, chosen: Array) -> Array:
        """The trend and some eigenvalues' terms. They are real unless a pair is split."""
        span, terms = float(self.spans[trajectory]), self.terms
        counts = np.bincount(chosen, minlength=len(terms.owners))
        given = self.coefficients[trajectory]
        total = trend(times, span, self.degrees) @ given[len(counts) :]
        if np.array_equal(counts, counts[terms.first_columns[terms.owners]]):
            used = terms[np.unique(terms.owners[chosen])]
            weighted = (counts[:, None] * given[: len(counts)])[counts > 0]
            return np.asarray(total + used.columns(times, span) @ weighted)
        waves = terms[terms.owners[chosen]].waves(times, span)
        waves = np.where(self.conjugated[chosen], waves.conj(), waves)
        return np.asarray(total + waves @ self.vectors(chosen)[trajectory])

    def forecast(self, steps: int) -> Array:
        """The expected states after the last trajectory."""
        everything = np.arange(len(self.terms.owners))
        return self.values(self.future(steps), -1, everything) + self.background.expected(steps)

    def forecast_errors(self, steps: int) -> Array:
        """Their root mean square errors, from the noise to come and from the fit's uncertainty."""
        noise, terms, span = self.background, self.terms, float(self.spans[-1])
        size, past = self.coefficients.shape[1], span - np.arange(len(noise.history))[::-1]
        ahead, behind = (terms.design(t, span, self.degrees) for t in (self.future(steps), past))
        unit = float(np.max(noise.sizes)) or 1.0
        variances, slopes = np.zeros((steps, self.coefficients.shape[2])), []
        for j, taps in enumerate(noise.taps):
            # An error of the fit is also in the residuals, whose forecast makes up for part of it.
            design = ahead - continuation(taps, behind, steps)
            basis = design[:, :size]
            fitted = np.sum((basis @ noise.spreads[j]) * basis.conj(), axis=1).real
            variances += np.outer(
                forecast_variances(taps, steps) + fitted, (noise.sizes[j] / unit) ** 2
            )
            slopes.append(design[:, size:] - basis @ noise.couplings[j])
        rows, columns, weights = terms.derivatives
        shares = np.vstack([s[columns] / unit for s in noise.shares(self.coefficients[-1])])
        deviations = np.sqrt(noise.covariance.diagonal())
        correlations = noise.covariance / np.outer(*2 * [np.where(deviations > 0, deviations, 1)])
        spreads, directions = np.linalg.eigh(correlations)
        for change in (deviations[:, None] * directions * np.sqrt(spreads.clip(0))).T @ weights:
            variances += np.abs(np.hstack([s[:, rows] * change for s in slopes]) @ shares) ** 2
        return np.asarray(unit * np.sqrt(variances))

    def future(self, steps: int) -> Array:
        """The times of a forecast."""
        return np.asarray(self.spans[-1] + np.arange(1.0, steps + 1))
