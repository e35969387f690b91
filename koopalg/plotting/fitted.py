"""Pictures of fitted modes: their sizes, their exponents, their background and their forecast."""

import math

import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.oscillations import FittedModes
from koopalg.oscillations.fitted_modes import solution_of
from koopalg.oscillations.solution import Solution
from koopalg.plotting import fields
from koopalg.plotting.curves import CURVE_POINTS
from koopalg.plotting.style import GUIDE, Axes, next_color

_VIEWS = ("amplitudes", "exponents", "density", "fit", "residual", "folded")
# The standard errors on each side of a 95% interval, for a normal estimate.
_NORMAL_QUANTILE = 1.96
_FREQUENCY = "frequency (cycles per unit time)"
# The cap on the points of the fitted curve, each of which evaluates the whole state.
_MOST_FIT_POINTS = 20_000
# The fastest wave, of two steps, then gets 12 points and looks smooth.
_POINTS_PER_STEP = 6
# The default forecast, as a share of the record: long enough to show its band widening.
_FORECAST_SHARE = 0.2
# The record is shown for so many lengths of the forecast, so that the forecast stays legible.
_FORECASTS_SHOWN = 5
# Amplitudes that differ by more get a logarithmic axis, or the smallest would look like zero.
_LOG_SCALE_RATIO = 30
# A harmonic drifts from its place by less than this share of a cycle over the record.
_HARMONIC_DRIFT = 0.5


def fitted_modes(
    modes: FittedModes,
    ax: Axes,
    *,
    view: str = "amplitudes",
    steps: int | None = None,
    point: int | None = None,
    mode: int | None = None,
    **field_options: object,
) -> None:
    """One of the views, or one mode as a field. Bars and bands are 95% intervals."""
    solution = solution_of(modes)
    if view not in _VIEWS:
        raise KoopalgValueError(f"view must be one of {', '.join(_VIEWS)}, not {view!r}.")
    if (view != "fit" and steps is not None) or (view not in _VIEWS[3:] and point is not None):
        raise KoopalgValueError(
            'steps and point belong to view="fit", and point also to "residual" and "folded".'
        )
    mode = 0 if mode is None and view == "folded" else mode
    if mode is not None and as_count(mode, "mode", 0) >= len(modes):
        raise KoopalgValueError(
            f"There is no mode {mode}: there are {len(modes):,}, counting from 0."
        )
    if mode is not None and view != "folded":
        fields.mode(modes, mode, solution.points, ax, 1, **field_options)
    elif field_options:
        raise KoopalgValueError(f"{min(field_options)} belongs to the picture of one mode=.")
    elif view == "fit":
        _fit(modes, solution, ax, steps, point)
    elif view == "residual":
        _residual(modes, solution, ax, _chosen_point(solution, point, stored=True))
    elif view == "folded":
        _phase_folded(modes, solution, ax, _chosen_point(solution, point, stored=True), mode or 0)
    elif view == "density":
        _density(modes, solution, ax)
    else:
        _with_bars(modes, solution.terms.real, ax, view)


def _with_bars(modes: FittedModes, real: bool, ax: Axes, view: str) -> None:
    shown, frequencies, sizes, errors = folded(modes, real)
    color, name = next_color(ax), "amplitude at the start"
    if view == "exponents":
        sizes, errors, name = shown.growth_rates, shown.growth_rate_errors, "growth rate"
        ax.axhline(0, **GUIDE)
    else:
        ax.vlines(frequencies, 0, sizes, color=color, linewidth=0.8, alpha=0.35)
    bars = _NORMAL_QUANTILE * errors, _NORMAL_QUANTILE * shown.frequency_errors
    ax.errorbar(frequencies, sizes, *bars, fmt="o", color=color, markersize=3.5, capsize=2)
    ax.update_datalim([(0, 0)], updatey=False)
    ax.set(xlabel=_FREQUENCY, ylabel=f"{name},\nwith 95% interval")
    if view == "amplitudes" and len(shown) and sizes.max() > _LOG_SCALE_RATIO * sizes.min() > 0:
        ax.set(yscale="log", ylim=(sizes.min() / 3, 2 * sizes.max()))
    if not len(shown):
        ax.text(0.5, 0.5, "no modes", transform=ax.transAxes, ha="center", va="center")
        ax.set(xticks=[], yticks=[])


def folded(modes: FittedModes, real: bool) -> tuple[FittedModes, Array, Array, Array]:
    """One mode of each conjugate pair, with the frequency, amplitude and error of its cosine."""
    turns = real & (modes.frequency_errors > 0)
    mirrored = turns & (modes.frequencies < 0) & np.isin(-modes.frequencies, modes.frequencies)
    shown, factors = modes[~mirrored], 1 + turns[~mirrored]
    sizes, errors = np.atleast_2d(shown.amplitudes(), shown.amplitude_errors)
    return (
        shown,
        np.abs(shown.frequencies) if real else shown.frequencies,
        factors * column_norms(sizes) / math.sqrt(len(sizes)),
        factors * column_norms(errors) / len(sizes),
    )


def _density(modes: FittedModes, solution: Solution, ax: Axes) -> None:
    """Each line is as high as its peak in a periodogram of the whole record would be."""
    real, dt = solution.terms.real, modes.dt
    turns = np.abs(solution.exponents.imag) if real else solution.exponents.imag
    chosen = np.isin(
        turns / (2 * math.pi * dt), np.abs(modes.frequencies) if real else modes.frequencies
    )
    angles = np.linspace(0 if real else -math.pi, math.pi, CURVE_POINTS)
    per_frequency = (1 + real) * 2 * math.pi * dt
    curve = per_frequency * solution.background.density(angles)
    ax.plot(angles / (2 * math.pi * dt), curve, color=next_color(ax), label="background")
    if chosen.any():
        floor = per_frequency * solution.background.density(turns[chosen])
        tops = floor + solution.strengths[chosen] ** 2 * dt * (solution.spans.max() + 1)
        places, color = turns[chosen] / (2 * math.pi * dt), next_color(ax)
        ax.vlines(places, floor, tops, color=color, linewidth=1)
        ax.plot(places, tops, "o", color=color, markersize=3.5, label="lines")
    ax.set(xlabel=_FREQUENCY, ylabel="density per unit frequency")
    ax.set_yscale("log" if curve.any() else "linear")
    ax.legend()


def _chosen_point(solution: Solution, point: int | None, stored: bool = False) -> int:
    """By default the one that varies most. The samples are `stored` for only a few."""
    kept = solution.points.kept
    if point is None:
        return int(kept[solution.sampled][np.argmax(np.ptp(solution.samples.real, axis=0))])
    if as_count(point, "point", 0) not in kept:
        raise KoopalgValueError(f"The flattened state has no point {point} with values.")
    if stored and point not in kept[solution.sampled]:
        listed = ", ".join(map(str, kept[solution.sampled]))
        raise KoopalgValueError(f"The samples are kept only for the points {listed}.")
    return point


def _samples(solution: Solution, point: int) -> Array:
    points = solution.points
    scale = 1 if points.scales is None else points.scales[point]
    column = np.argmax(points.kept[solution.sampled] == point)
    return np.asarray(solution.samples[:, column].real / scale)


def _at_point(states: Array, point: int) -> Array:
    return np.asarray(states.reshape(len(states), -1)[:, point].real)


def _curve(modes: FittedModes, times: Array, point: int) -> Array:
    """The fit of the last trajectory, in pieces, since each time evaluates the whole state."""
    solution = solution_of(modes)
    pieces = np.array_split(times, 1 + len(times) * len(solution.points.kept) // 2**22)
    last = len(solution.spans) - 1
    return np.concatenate([_at_point(modes(t, trajectory=last), point) for t in pieces])


def _label(solution: Solution, name: str, point: int) -> str:
    return name + f" at point {point}" * (math.prod(solution.points.shape) > 1)


def _residual(modes: FittedModes, solution: Solution, ax: Axes, point: int) -> None:
    """What the trend and these terms leave of the last trajectory."""
    times = solution.origin + modes.dt * solution.times
    left = _samples(solution, point) - _curve(modes, times, point)
    ax.axhline(0, **GUIDE)
    ax.plot(times, left, ".", color=next_color(ax), markersize=3)
    ax.set(xlabel="time", ylabel=_label(solution, "residual", point))


def _phase_folded(modes: FittedModes, solution: Solution, ax: Axes, point: int, mode: int) -> None:
    """The samples against the phase of a mode, less the trend and all but its harmonics."""
    frequency, elapsed = abs(modes.frequencies[mode]), modes.dt * solution.times
    if not frequency:
        raise KoopalgValueError(f"Mode {mode} does not turn, so it has no period to fold on.")
    orders = np.rint(np.abs(modes.frequencies) / frequency)
    drifts = np.abs(np.abs(modes.frequencies) - orders * frequency) * elapsed[-1]
    harmonic = (orders > 0) & (drifts < _HARMONIC_DRIFT)
    phases, times = elapsed * frequency % 1, solution.origin + elapsed
    others, order = _curve(modes[~harmonic], times, point), np.argsort(phases)
    ax.plot(
        phases, _samples(solution, point) - others, ".", color="0.55", markersize=3, label="data"
    )
    fit = (_curve(modes, times, point) - others)[order]
    ax.plot(phases[order], fit, ".", color=next_color(ax), markersize=2, label="fit")
    ax.set(xlabel=f"phase, in periods of {1 / frequency:.6g}", xlim=(0, 1))
    ax.set_ylabel(_label(solution, "value" if solution.terms.real else "real part", point))
    ax.legend()


def _fit(
    modes: FittedModes, solution: Solution, ax: Axes, steps: int | None, point: int | None
) -> None:
    """The end of the last trajectory, and its continuation."""
    span, point = float(solution.spans[-1]), _chosen_point(solution, point)
    count = max(1, round(_FORECAST_SHARE * span)) if steps is None else as_count(steps, "steps", 0)
    first = max(0.0, span - _FORECASTS_SHOWN * max(count, 50)) if count else 0.0
    fine = np.linspace(
        first, span, int(min(_POINTS_PER_STEP * (span - first), _MOST_FIT_POINTS)) + 2
    )

    def clock(elapsed: Array) -> Array:
        return np.asarray(solution.origin + modes.dt * elapsed)

    if point in solution.points.kept[solution.sampled]:
        seen = solution.times >= first
        samples = _samples(solution, point)[seen]
        ax.plot(clock(solution.times[seen]), samples, ".", color="0.55", markersize=3, label="data")
    curve = _curve(modes, clock(fine), point)
    ax.plot(clock(fine), curve, color=next_color(ax), linewidth=1, label="fit")
    if count:
        ahead, color = clock(solution.future(count)), next_color(ax)
        values = _at_point(modes.predict(steps=count), point)
        errors = _at_point(modes.prediction_errors(count), point)
        errors = errors / (1 if solution.terms.real else 2**0.5)
        ax.plot(
            ahead, values, "-" if count > 1 else "o", color=color, linewidth=1, label="forecast"
        )
        band = values - _NORMAL_QUANTILE * errors, values + _NORMAL_QUANTILE * errors
        ax.fill_between(ahead, *band, color=color, alpha=0.2, linewidth=0, label="95% band")
    name = "value" if solution.terms.real else "real part"
    ax.set(xlabel="time", ylabel=_label(solution, name, point))
    spacing = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.4}
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, **spacing)
