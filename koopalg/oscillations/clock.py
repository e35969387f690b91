"""The times at which a trajectory was sampled, in steps from its first sample."""

import math

import attrs
import numpy as np
from scipy import fft

from koopalg._support.values import Array, lazy

_ON_GRID = 1e-6
_JITTER = 0.15
_SHORTEST_MEAN_RUN = 16
_SPARSEST_GRID = 64
_SLOW_WAVES = 48
_SAMPLES_PER_SLOW_WAVE = 8
_CELLS_PER_HALF_CYCLE = 4
_MOST_NYQUISTS = 12
_AFFORDABLE = 20_000
"""The search goes so many times past the Nyquist frequency, up to so many half cycles in all."""

_ALIASED = 0.6


@attrs.frozen(slots=False, eq=False)
class Clock:
    """Increasing times from 0. They are integers if they lie on a grid, which may have gaps."""

    times: Array

    @classmethod
    def of(cls, times: Array) -> tuple["Clock", float]:
        """The clock of sorted times in any unit, and the length of its step in that unit."""
        elapsed = times - times[0]
        gaps = np.diff(elapsed)
        step = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
        step = max(step, elapsed[-1] / (_SPARSEST_GRID * len(times)))
        if (usual := np.abs(gaps / step - 1) < _JITTER).any():
            step = float(gaps[usual].mean())
        ticks = np.append(0, np.cumsum(np.rint(gaps / step))).astype(np.int64)
        if np.all(np.diff(ticks) > 0):
            even = float(elapsed[-1] / ticks[-1])
            slack = _ON_GRID * even + 4 * np.spacing(np.abs(times).max())
            if np.abs(elapsed - even * ticks).max() <= slack:
                return cls(ticks), even
        return cls(elapsed / step), step

    def __len__(self) -> int:
        return len(self.times)

    @property
    def span(self) -> float:
        """The last time."""
        return float(self.times[-1])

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
        """The angular frequency up to which the times tell a wave from its aliases."""
        if self.on_grid or self.has_runs:
            return math.pi
        reach = float(np.clip(_AFFORDABLE / self.span, 1, _MOST_NYQUISTS))
        cells = 2 * _CELLS_PER_HALF_CYCLE * reach
        counts = np.bincount(np.rint(self.times * cells).astype(np.intp))
        size = fft.next_fast_len(4 * len(counts), real=True)
        angles = 2 * math.pi * cells * fft.rfftfreq(size)
        aliased = (np.abs(fft.rfft(counts, size)) > _ALIASED * len(self)) & (angles > 0.9 * math.pi)
        return min(math.pi * reach, float(angles[aliased].min(initial=np.inf)) / 2)

    @lazy
    def slow_waves(self) -> Array:
        """Orthonormal columns like cos(πjt/span), for j = 1, 2, …, which carry long memory."""
        count = min(_SLOW_WAVES, len(self) // _SAMPLES_PER_SLOW_WAVE)
        phases = math.pi * (self.times + 0.5) / (self.span + 1)
        return np.ascontiguousarray(
            np.linalg.qr(np.cos(np.outer(phases, range(count + 1))))[0][:, 1:]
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
