"""Forecasts of an observable, with the iterated bound on their error."""

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import Observable, ObservableSpace
from koopalg.linalg.products import column_norms


@attrs.frozen(slots=False, eq=False, repr=False)
class Forecast(Value):
    """Approximations g_n of 𝒦ⁿg, with ‖𝒦ⁿg − g_n‖ ≤ b_n, for n from 0 to the number of steps.

    b_0 is the distance of g from the space. Each step multiplies the error by at most ‖𝒦‖, and adds
    the distance of 𝒦g_n from the next g. Norms are those of the data's quadrature.

    From a generator's ``evolve``, the g_n approximate exp(tℒ)g at the `times` that were given.

    Attributes
    ----------
    bounds
        The b_n.
    operator_norm
        The value of ‖𝒦‖ that was used.
    estimated
        Whether the bounds may be too low: because that value came from the data or is contradicted
        by it, or because g was projected without the data.
    dt
        The time that one step takes, or None for a generator.
    growth_bound
        For a generator, the ω that was used. Its `operator_norm` is exp(ω), that of a unit of time.
    """

    bounds: Array
    operator_norm: float
    estimated: bool
    dt: float | None
    _space: ObservableSpace
    _coordinates: Array
    _times: Array | None = None
    growth_bound: float | None = None

    @property
    def times(self) -> Array:
        """The time of each g_n."""
        return (self.dt or 0) * np.arange(len(self.bounds)) if self._times is None else self._times

    @lazy
    def observables(self) -> tuple[Observable, ...]:
        """The g_n. Call one on a state to get the forecast of g from that state."""
        return tuple(Observable(self._space, vector) for vector in self._coordinates)

    @property
    def norms(self) -> Array:
        """The ‖g_n‖, against which to judge the bounds."""
        return column_norms(self._coordinates.T)

    def __repr__(self) -> str:
        kind = "error estimates" if self.estimated else "error bounds"
        count, first, last = len(self.bounds), self.bounds[0], self.bounds[-1]
        extent = counted(count - 1, "step") if self.dt else counted(count, "time")
        return f"<Forecast: {extent}, {kind} from {first:.3g} to {last:.3g}>"
