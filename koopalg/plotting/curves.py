"""Pictures of measures, filters, kernels and forecasts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_positive
from koopalg._support.arrays import as_bounds
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.panels import subdivide
from koopalg.measures import (
    Filter,
    FilterKernel,
    Moments,
    RationalKernel,
    SmoothingKernel,
    SpectralMeasure,
)
from koopalg.measures.kinds import AtomicMeasure
from koopalg.measures.measure import measure_of, parts_of
from koopalg.measures.positivity import TOLERANCE
from koopalg.plotting.style import GUIDE, Axes, name_curve, next_color
from koopalg.results import Forecast

# Equally spaced points on a curve: more than the pixels across a usual figure.
CURVE_POINTS = 2000
# The cap on the points that follow a density's panels, which keeps drawing quick.
_MOST_POINTS = 100_000
# A panel holds up to about 2.5 waves, so each wave gets about ten points.
_POINTS_PER_PANEL = 24


def measure(
    xi: SpectralMeasure,
    ax: Axes,
    *,
    dt: float | None = None,
    limits: ArrayLike | None = None,
    log: bool = False,
    label: str | None = None,
) -> None:
    """Stems for the atoms and a curve for the density, by angle, or by frequency if dt is given."""
    per_unit = 1.0 if dt is None else 2 * math.pi * as_positive(dt, "dt")
    low, high = (-math.pi, math.pi) if limits is None else as_bounds(limits)[0] * per_unit
    color, per = (
        next_color(ax),
        "density per radian" if dt is None else "density per unit frequency",
    )
    quantities = [name for name in ("mass", per) if name in ax.get_ylabel()]
    atoms, density = parts_of(xi)
    if atoms is not None:
        inside = (low <= atoms.angles) & (atoms.angles <= high)
        x, weights = atoms.angles[inside] / per_unit, atoms.weights[inside]
        ax.vlines(x, 0, weights, color=color, linewidth=1)
        line = ax.plot(x, weights, "o", color=color, markersize=3.5)[0]
        quantities.append("mass")
    if density is not None:
        angles = _samples(density.first_edges(), low, high)
        values = per_unit * measure_of(None, density).density(angles)
        line = ax.plot(
            angles / per_unit, np.where(log & (values <= 0), np.nan, values), color=color
        )[0]
        quantities.append(per)
    name_curve(ax, line, label)
    ax.set(
        xlabel="angle θ (radians)" if dt is None else "frequency (cycles per unit time)",
        ylabel=" and ".join(dict.fromkeys(quantities)),
        xlim=np.array([low, high]) / per_unit + 0.02 * (high - low) / per_unit * np.array([-1, 1]),
    )
    if log:
        ax.set_yscale("log")


def _samples(edges: Array, low: float, high: float) -> Array:
    """Angles that show every feature of the density, however narrow."""
    inside = np.union1d(edges[(low < edges) & (edges < high)], [low, high])
    pieces = min(_POINTS_PER_PANEL, _MOST_POINTS // len(inside))
    return np.union1d(subdivide(inside, pieces), np.linspace(low, high, CURVE_POINTS))


def kernel(
    kappa: SmoothingKernel, ax: Axes, *, limits: ArrayLike | None = None, label: str | None = None
) -> None:
    """Draw the kernel against the angle, by default near its peak."""
    reach = min(math.pi, 12 / (math.pi * abs(float(kappa(0.0))) or 1))
    window = (-reach, reach) if limits is None else limits
    name = label or _kernel_name(kappa)
    measure(AtomicMeasure([0], [1]).smooth(kappa), ax, limits=window, label=name)
    ax.axhline(0, **GUIDE)
    ax.set(ylabel="κ(θ)")


def _kernel_name(kappa: SmoothingKernel) -> str | None:
    if isinstance(kappa, RationalKernel):
        return f"order {kappa.order}, ε = {kappa.epsilon:g}"
    return f"{kappa.filter.name}, N = {kappa.degree}" if isinstance(kappa, FilterKernel) else None


def filter_function(nu: Filter, ax: Axes, *, label: str | None = None) -> None:
    """Draw the filter on [−1, 1]."""
    x = np.linspace(-1, 1, 801)
    name_curve(ax, ax.plot(x, nu(x), color=next_color(ax))[0], nu.name if label is None else label)
    ax.set(xlabel="x = k/N", ylabel="filter")


def moments(c: Moments, ax: Axes) -> None:
    """Draw the moments against their order, with the imaginary parts if there are any."""
    real = ax.plot(c.values.real, color=next_color(ax))[0]
    if np.abs(c.values.imag).max() > TOLERANCE * np.abs(c.values).max():
        name_curve(ax, real, "real part")
        name_curve(ax, ax.plot(c.values.imag, color=next_color(ax))[0], "imaginary part")
    ax.set(xlabel="order n", ylabel="moment")


def forecast(result: Forecast, ax: Axes, *, state: ArrayLike | None = None) -> None:
    """The norm of the forecast, or its value from one state, within the band of its bounds."""
    order = np.argsort(result.times, kind="stable")
    times, values = result.times[order], result.norms[order]
    bounds, name = result.bounds[order], "norm of the observable"
    if state is not None:
        found = np.array([np.ravel(g(state)) for g in result.observables])[order]
        if found.shape[1] != 1:
            raise KoopalgValueError("state must be one state, or with delays one window.")
        values, name = found[:, 0].real, "observable" + " (real part)" * bool(found.imag.any())
    reach = 3 * float(np.abs(values).max()) or 1.0
    color, kind = next_color(ax), "error estimate" if result.estimated else "error bound"
    ax.plot(times, values, "o-", color=color, markersize=3, label="forecast")
    lower = np.maximum(values - bounds, -reach if state is not None else 0)
    band = f"{kind}, in the L² norm"
    ax.fill_between(
        times,
        lower,
        np.minimum(values + bounds, reach),
        color=color,
        alpha=0.2,
        linewidth=0,
        label=band,
    )
    if np.any(values + bounds > reach):
        ax.set_ylim(max(lower.min(), -reach), reach)
    ax.set(xlabel="time", ylabel=name)
    ax.legend()
