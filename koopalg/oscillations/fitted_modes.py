"""The result of optimised DMD."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.arrays import finite_copy, require_real
from koopalg._support.memory import require_memory
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy, read_only
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.measures import AtomicMeasure, DensityMeasure, MixedMeasure
from koopalg.oscillations.doubts import REMARKS
from koopalg.oscillations.rounding import format_chance, with_error
from koopalg.oscillations.solution import Solution
from koopalg.results.table import ModeTable


@attrs.frozen(slots=False, eq=False)
class FittedMode(Value):
    """One entry of a `FittedModes`, whose attributes it has in the singular."""

    eigenvalue: complex
    frequency: float
    frequency_error: float
    period: float
    period_error: float
    growth_rate: float
    growth_rate_error: float
    damping_ratio: float
    damping_ratio_error: float
    p_value: float
    mode: Array = attrs.field(repr=False)


@attrs.frozen(slots=False, eq=False, repr=False)
class FittedModes(ModeTable[FittedMode]):
    """The terms of x(t) = trend + Σ a_j z_j exp(s_j (t − t₀)) + noise, from `optimized_dmd`.

    Here z_j is a mode of norm 1, a_j its amplitude, and t₀ the time of the first sample. The terms
    come strongest first, by their mean square over the record. For real data the two of a conjugate
    pair come together, the positive frequency first, and their cosine has the amplitude 2|a_j|.

    The standard errors hold if the model does. A real tone that drifts or is modulated can miss its
    nominal frequency by several of them.

    An integer index gives a `FittedMode`. A slice, a mask or a list gives a `FittedModes` with the
    same trend and noise, and nothing is fitted again.

    Examples
    --------
    >>> from koopalg import optimized_dmd
    >>> t = np.arange(100.0)
    >>> modes = optimized_dmd(3 + np.cos(0.2 * np.pi * t))
    >>> modes.periods.round(9), abs(modes.amplitudes()).round(9), modes([2.5, 105]).round(9)
    (array([10., 10.]), array([0.5, 0.5]), array([3., 2.]))
    """

    _solution: Solution
    _chosen: Array

    @property
    def dt(self) -> float:
        """The time that one step takes. At uneven times it is a typical step."""
        return self._solution.step

    @lazy
    def eigenvalues(self) -> Array:
        """exp(s·dt), always complex."""
        values, turns = np.exp(self._exponents), self._exponents.imag
        return np.where(np.abs(turns) == math.pi, values.real, values)

    @lazy
    def frequency_errors(self) -> Array:
        """Standard errors. They are 0 for the real exponents of real data, which cannot turn."""
        return np.asarray(self._solution.errors.imag[self._owners] / (2 * math.pi * self.dt))

    @lazy
    def period_errors(self) -> Array:
        """Standard errors, to first order. They are 0 where the period is infinite."""
        periods = np.where(np.isfinite(self.periods), self.periods, 0)
        return np.asarray(self.frequency_errors * periods * periods)

    @lazy
    def growth_rate_errors(self) -> Array:
        """Standard errors. They are 0 if the fit was `steady`."""
        return np.asarray(self._solution.errors.real[self._owners] / self.dt)

    @lazy
    def amplitude_errors(self) -> Array:
        """The standard errors of ``abs(amplitudes())``, in its shape."""
        rows = self._solution.amplitude_errors[:, self._owners]
        return np.asarray(rows[0] if len(rows) == 1 else rows)

    @lazy
    def p_values(self) -> Array:
        """How often noise alone would give so good a term at any exponent, beside the others."""
        return np.asarray(self._solution.p_values[self._owners])

    @property
    def frequency_range(self) -> tuple[float, float] | None:
        """The lowest and the highest frequency that were searched. Old files do not have them."""
        if (band := self._solution.band) is None:
            return None
        low, high = (band / (2 * math.pi * self.dt)).tolist()
        return low, high

    @lazy
    def aliases(self) -> tuple[Array, ...]:
        """For each term, the other frequencies that the data cannot rule out, likeliest first.

        Gaps and regular visits cause them. `frequency_errors` is widened to cover them.
        """
        solution = self._solution
        rivals = np.empty(0) if solution.aliases is None else solution.aliases
        signs = np.where(solution.conjugated[self._chosen], -1, 1) / (2 * math.pi * self.dt)
        return tuple(
            read_only(sign * rivals[np.flatnonzero(solution.alias_owners == j)])
            for j, sign in zip(self._owners, signs, strict=True)
        )

    @property
    def outliers(self) -> Array:
        """The rows that were set aside, counting from 0, and on through several trajectories."""
        return np.empty(0, int) if self._solution.outliers is None else self._solution.outliers

    @lazy
    def modes(self) -> Array:
        """The z_j, of shape `(k, *state_shape)`, each with its largest entry positive.

        Each trajectory is fitted with vectors of its own, and z_j is their best common direction.
        Points that never have a value are NaN. The norm is that of any `point_weights`.
        """
        return self._solution.points.fields(self._directions)

    def amplitudes(self) -> Array:
        """The complex a_j, at the first sample. Several trajectories get a row each."""
        solution = self._solution
        rows = np.sum(solution.vectors(self._chosen) * self._directions.conj(), axis=2)
        rows *= np.exp(-np.outer(solution.spans, self._exponents.real.clip(0)))
        return np.asarray(rows[0] if len(rows) == 1 else rows)

    def __call__(self, times: ArrayLike, *, trajectory: int | None = None) -> Array:
        """The trend and these terms at any times, with shape `(*times.shape, *state_shape)`.

        Parameters
        ----------
        times
            On the axis of the `times` that were fitted. Without those, or if they were dates, the
            first sample is at 0.
        trajectory
            Which of several, counting from 0.
        """
        solution, moments = self._solution, finite_copy(times, "times")
        require_real(moments, "times")
        place, count = as_count(trajectory or 0, "trajectory", 0), len(solution.spans)
        if place >= count or (trajectory is None and count > 1):
            raise KoopalgValueError(
                f"The fit is of {counted(count, 'trajectory', 'trajectories')}, each with its own "
                f"amplitudes. Choose one with trajectory=, from 0 to {count - 1}."
            )
        self._require_room(moments.size)
        with np.errstate(over="ignore", invalid="ignore"):
            states = solution.values(
                (moments.ravel() - solution.origin) / self.dt, place, self._chosen
            )
        return self._fields(states.reshape(*moments.shape, states.shape[1]))

    def predict(self, *, steps: int = 1) -> Array:
        """The states 1 to `steps` steps after the last sample, with shape `(steps, *state_shape)`.

        It is the fit, and what the memory of the noise foretells. Of several trajectories it
        continues the last. A selection continues only the trend and its own terms.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            return self._fields(self._forecast(steps))

    def prediction_errors(self, steps: int = 1) -> Array:
        """The root mean square error of `predict` under the model, in the shape of its result.

        It covers the noise to come and the errors of the exponents, amplitudes and trend. For a
        selection it also covers what was left out.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            omitted = np.abs(self._forecast(steps) - self._solution.forecast(steps))
            return self._fields(np.hypot(self._solution.forecast_errors(steps), omitted))

    def spectral_measure(self) -> MixedMeasure:
        """The steady terms as atoms and the background as a density, summed over the points.

        A term is steady if its growth rate is within three errors of 0, or if its size changes by
        less than a factor of 2 in the record. Its mass is its mean square. The other terms and the
        trend are not stationary, and are left out. Angles are in radians per step `dt`.
        """
        solution = self._solution
        masses = (solution.strengths**2 / (1 + solution.paired))[self._owners]
        steady, noise = solution.lasting[self._owners], solution.background
        poles = np.concatenate([np.roots(taps) for taps in noise.taps])
        atoms = AtomicMeasure(self._exponents.imag[steady], masses[steady])
        return MixedMeasure(atoms, DensityMeasure(noise.density, np.angle(poles)))

    def to_frame(self) -> Any:
        """A pandas table with a row for each eigenvalue. It needs the ``io`` extra.

        Its amplitude is the modulus, or for several trajectories the root mean square of those.
        """
        return super().to_frame()

    def to_xarray(self) -> Any:
        """The `modes` as a DataArray with the field's coordinates, and `to_frame` along "mode"."""
        return self._solution.points.to_xarray(self.modes, "mode", self._columns, self.dt)

    @lazy
    def _owners(self) -> Array:
        return np.asarray(self._solution.terms.owners[self._chosen])

    @lazy
    def _exponents(self) -> Array:
        exponents = self._solution.exponents[self._owners]
        exponents = np.where(self._solution.conjugated[self._chosen], exponents.conj(), exponents)
        return np.where(exponents.imag == math.pi, exponents.conj(), exponents)

    @lazy
    def _directions(self) -> Array:
        vectors = self._solution.vectors(self._chosen).swapaxes(0, 1)
        leading = np.linalg.svd(vectors, full_matrices=False)[2][:, 0]
        largest = leading[np.arange(len(self)), np.abs(leading).argmax(axis=1)]
        return np.asarray(leading * (np.abs(largest) / largest)[:, None] + 0.0)

    @lazy
    def _columns(self) -> dict[str, Array]:
        sizes, errors = np.atleast_2d(self.amplitudes(), self.amplitude_errors)
        return {
            "eigenvalue": self.eigenvalues,
            "frequency": self.frequencies,
            "frequency_error": self.frequency_errors,
            "period": self.periods,
            "period_error": self.period_errors,
            "growth_rate": self.growth_rates,
            "growth_rate_error": self.growth_rate_errors,
            "amplitude": column_norms(sizes) / math.sqrt(len(sizes)),
            "amplitude_error": column_norms(errors) / len(sizes),
            "p_value": self.p_values,
        }

    def _entry(self, j: int) -> FittedMode:
        numbers = {n: v[j].item() for n, v in self._columns.items() if "amplitude" not in n}
        damping = float(self.damping_ratios[j]), float(self.damping_ratio_errors[j])
        numbers["damping_ratio"], numbers["damping_ratio_error"] = damping
        return FittedMode(mode=np.asarray(self.modes[j]), **numbers)

    def _rows(self, positions: Array) -> Self:
        return attrs.evolve(self, chosen=self._chosen[positions])

    def _cells(self, j: int) -> dict[str, str]:
        columns, names = self._columns, ("frequency", "growth_rate", "amplitude")
        cells = {
            n.replace("_", " "): with_error(columns[n][j], columns[f"{n}_error"][j]) for n in names
        }
        return cells | {"p-value": format_chance(self.p_values[j])}

    def _notes(self) -> Sequence[str]:
        return [*self._solution.notes, *_searched(self)]

    def _forecast(self, steps: int) -> Array:
        solution = self._solution
        self._require_room(as_count(steps, "steps", 0))
        if np.array_equal(np.sort(self._chosen), np.arange(len(solution.conjugated))):
            return solution.forecast(steps)
        return solution.values(solution.future(steps), -1, self._chosen)

    def _require_room(self, count: int) -> None:
        _, columns, points = self._solution.coefficients.shape
        require_memory(64 * count * (columns + points), f"{count:,} states", "Ask for fewer.")

    def _fields(self, states: Array) -> Array:
        if not np.isfinite(states).all():
            raise KoopalgValueError(
                "The fit overflows so far from the record. Ask for nearer times."
            )
        return self._solution.points.fields(states)


def solution_of(modes: FittedModes) -> Solution:
    """The whole fit from which some modes were selected."""
    return modes._solution


def remarks_on(modes: FittedModes) -> list[str]:
    """The notes of a fit that no warning has said, and that a table of terms does not show."""
    return [n for n in modes._solution.notes if n.startswith(REMARKS)] + _searched(modes)


def _searched(modes: FittedModes) -> list[str]:
    """A sentence on the range, unless that ends at the Nyquist frequency as usual."""
    band, ends = modes._solution.band, modes.frequency_range
    if band is None or ends is None or (band[1] == math.pi and band[0] in (0, -math.pi)):
        return []
    return [f"Frequencies from {ends[0]:.4g} to {ends[1]:.4g} were searched."]
