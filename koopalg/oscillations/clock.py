"""The times at which a trajectory was sampled, in steps from its first sample."""

import math

import attrs
import numpy as np
from scipy import fft

from koopalg._support.arrays import HALF_THE_DIGITS
from koopalg._support.values import Array, lazy

# Times within this share of a step of a grid are on it: no phase then moves by a visible amount.
_ON_GRID = 1e-6
# Steps within this share of each other count as even for the noise. The months differ by 10%.
_JITTER = 0.15
# An autoregression that starts afresh in shorter runs would spend most samples on starting.
_SHORTEST_MEAN_RUN = 16
# Long memory is fitted on this many of the slowest waves, and on one for so many samples at most.
_SLOW_WAVES, _SAMPLES_PER_SLOW_WAVE = 48, 8
# Moving each time to so fine a grid takes at most 5% from a peak of the periodogram.
_CELLS_PER_HALF_CYCLE = 4
# Uneven times are searched to this multiple of half their rate: for nightly visits, six a day.
NYQUISTS = 12
# The rate of the visits is sought to this multiple, as a star may be seen on one night in fifty.
_SPARSEST_VISITS = 128
# The half cycles over the span to which the default range is held, for a scan of about 0.1 s.
_AFFORDABLE = 50_000
# Heights of the spectral window: a rival to be weighed, and an alias that no record can tell apart.
_NEAR_ALIAS, _EXACT_ALIAS = 0.5, 0.9995


@attrs.frozen(slots=False, eq=False)
class Clock:
    """Increasing times in [0, span]. They are integers if they lie on a grid, which may have gaps.

    The `errors` are the relative sizes of the noise at those times. The `band` is the range of
    angular frequencies to search, if the user gave one.
    """

    times: Array
    span: float = attrs.field(default=attrs.Factory(lambda c: float(c.times[-1]), takes_self=True))
    errors: Array | None = None
    band: tuple[float, float] | None = None

    @classmethod
    def of(cls, elapsed: Array, resolution: float) -> tuple["Clock", float]:
        """The clock of sorted times from 0, known to a resolution, and the length of its step."""
        gaps = np.diff(elapsed)
        step = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
        step = float(gaps[np.abs(gaps / step - 1) < _JITTER].mean())
        ticks = np.append(0, np.cumsum(np.rint(gaps / step)))
        if np.all(np.diff(ticks) > 0) and ticks[-1] < 2**53:
            even = float(elapsed[-1] / ticks[-1])
            if np.abs(elapsed - even * ticks).max() <= _ON_GRID * even + 4 * resolution:
                return cls(ticks.astype(np.int64)), even
        # Pairs of visits minutes apart do not set the pace of a record that lasts for years.
        if not cls(elapsed / step).has_runs:
            step = max(step, elapsed[-1] / max(_AFFORDABLE, len(elapsed) * NYQUISTS))
        return cls(elapsed / step), step

    def within(self, low: float, high: float) -> "Clock":
        """The clock with a band. Beyond the Nyquist frequency, angles no longer wrap round."""
        beyond = max(-low, high) > math.pi * (1 + _ON_GRID)
        return attrs.evolve(
            self, times=self.times * 1.0 if beyond else self.times, band=(low, high)
        )

    def reweighted(self, sizes: Array) -> "Clock":
        """The clock with its errors multiplied by sizes, and without the times of infinite ones."""
        errors = (sizes if self.errors is None else sizes * self.errors)[kept := np.isfinite(sizes)]
        return attrs.evolve(
            self, times=self.times[kept], errors=None if np.all(errors == 1) else errors
        )

    def __len__(self) -> int:
        return len(self.times)

    def weighted(self, rows: Array) -> Array:
        """Rows, one for each time, divided by their errors."""
        return rows if self.errors is None else np.asarray((rows.T / self.errors).T)

    @property
    def on_grid(self) -> bool:
        """Whether every time is a whole number of steps."""
        return self.times.dtype.kind == "i"

    @lazy
    def starts(self) -> Array:
        """Where each run begins of steps that are even, or as nearly so as the months."""
        return np.append(0, 1 + np.flatnonzero(np.abs(np.diff(self.times) - 1) > _JITTER))

    @lazy
    def has_runs(self) -> bool:
        """Whether the runs are so long that an autoregression can start afresh in each."""
        return len(self.starts) <= max(1, len(self) / _SHORTEST_MEAN_RUN)

    @lazy
    def highest(self) -> float:
        """The largest angular frequency that is searched."""
        if self.band is not None:
            return max(-self.band[0], self.band[1])
        if self.on_grid or self.has_runs:
            return math.pi
        most = math.pi * max(_AFFORDABLE / self.span, 1)
        angles, heights = self._window(min(2 * most, _SPARSEST_VISITS * math.pi))
        chance = math.sqrt(2 * math.log(len(angles) + 1) / len(self))
        visits = angles[(heights > min(max(_NEAR_ALIAS, chance), 0.9)) & (angles > 0.9 * math.pi)]
        if not len(visits):
            return min(most, NYQUISTS * math.pi)
        for angle in angles[heights > 0.9][:_SPARSEST_VISITS]:
            for _ in range(3):
                waves = np.exp(1j * angle * self.times)
                angle -= np.polyfit(self.times, np.angle(waves / waves.mean()), 1)[0]
            if abs(np.exp(1j * angle * self.times).mean()) > _EXACT_ALIAS and angle > math.pi / 2:
                return min(most, float(angle) / 2)
        return min(most, NYQUISTS * max(math.pi, float(visits[0]) / 2))

    def limits(self, real: bool) -> tuple[float, float]:
        """The lowest and the highest angular frequency that are searched."""
        return self.band or (0.0 if real else -self.highest, self.highest)

    def covers(self, angles: Array, real: bool) -> Array:
        """Which angular frequencies are within those limits, to round-off."""
        (low, high), slack = self.limits(real), 1e-9 * self.highest
        return np.asarray((angles >= low - slack) & (angles <= high + slack))

    @lazy
    def is_aliased(self) -> bool:
        """Whether the times make some two frequencies of the search look alike."""
        if self.highest <= math.pi and self.has_runs and len(self) > 0.8 * self.span:
            return False
        reach = math.pi if self.has_runs and self.highest <= math.pi else 2 * self.highest
        return bool(np.any(self._window(reach)[1] > _NEAR_ALIAS))

    def _window(self, reach: float) -> tuple[Array, Array]:
        """The places and heights of the peaks of |Σ exp(iωt)|/n, for 0 < ω ≤ reach."""
        cells = 1 if self.on_grid else _CELLS_PER_HALF_CYCLE * reach / math.pi
        counts = np.bincount(np.rint(self.times * cells).astype(np.intp))
        size = fft.next_fast_len(4 * len(counts), real=True)
        angles = 2 * math.pi * cells * fft.rfftfreq(size)
        heights = np.abs(fft.rfft(counts.astype(np.float32), size))[angles <= reach] / len(self)
        tops = 1 + np.flatnonzero(np.diff(np.sign(np.diff(heights, append=0))) < 0)
        return angles[tops], heights[tops]

    @lazy
    def slow_waves(self) -> Array:
        """Orthonormal columns like cos(πjt/span), for j = 1, 2, …, which carry long memory."""
        count = min(_SLOW_WAVES, len(self) // _SAMPLES_PER_SLOW_WAVE)
        phases = math.pi * (self.times + 0.5) / (self.span + 1)
        return np.ascontiguousarray(
            orthonormalized(np.cos(np.outer(phases, range(count + 1))))[:, 1:]
        )

    @property
    def cells(self) -> int:
        """Into how many cells `transform` divides a step."""
        return 1 if self.on_grid else math.ceil(_CELLS_PER_HALF_CYCLE * self.highest / math.pi)

    def transform(self, columns: Array, size: int, rows: slice = slice(None)) -> Array:
        """Σ x(t) exp(−iωt) over some rows, up to a phase, at ω = 2πj·cells/size.

        For real columns j runs to size/2. Off a grid each time is moved to the nearest cell.
        """
        places = np.rint((self.times[rows] - self.times[rows][0]) * self.cells).astype(np.intp)
        gridded = np.zeros((columns.shape[1], size), columns.dtype)
        if self.on_grid:
            gridded[:, places] = columns.T
        else:
            np.add.at(gridded.T, places, columns)
        return np.asarray(fft.fft(gridded) if np.iscomplexobj(columns) else fft.rfft(gridded)).T


def orthonormalized(columns: Array) -> Array:
    """The Q of a QR factorisation, by Cholesky's method where that is safe, as it is far faster."""
    if np.linalg.cond(gram := columns.conj().T @ columns) > 1 / HALF_THE_DIGITS:
        return np.asarray(np.linalg.qr(columns)[0])
    return np.asarray(columns @ np.linalg.inv(np.linalg.cholesky(gram)).conj().T)
