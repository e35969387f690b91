"""Pictures of modes over space, and of observables over the states."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.arrays import as_double, as_numeric, as_states, finite_copy, require_finite
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.algebra import Observable
from koopalg.algebra.space import geometry_of
from koopalg.data.points import Points
from koopalg.errors import KoopalgValueError
from koopalg.modes import DynamicModes
from koopalg.plotting.captions import axis_name, motion
from koopalg.plotting.style import Axes, as_text, name_curve, next_color, part_of
from koopalg.results import Eigenpair

# More dots would mostly hide each other, and slow the drawing.
_MOST_DOTS = 20_000
# The memory for the windows that are read for those dots. Wide states get fewer dots.
_SAMPLED_BYTES = 2**27
# More names than this along an axis would overlap.
_MOST_TICKS = 10
# A dimension of such a name runs across the page, whichever axis of the array it is.
_HORIZONTAL = re.compile(r"(x|lon|longitude)\b", re.IGNORECASE)


def mode(modes: Any, j: int, points: Points, ax: Axes, stride: int = 1, **options: Any) -> None:
    """One row of a table's `modes` as a field over its coordinates, under its `mode_title`."""
    if as_count(j, "mode", 0) >= len(modes):
        raise KoopalgValueError(f"There is no mode {j}: there are {len(modes):,}, counting from 0.")
    field(np.atleast_1d(modes[j : j + 1].modes[0]), ax, points=points, **options)
    ax.set_title(
        mode_title(modes, j, points.unit_at(modes.dt / stride)), fontsize="medium", wrap=True
    )


def dynamic_mode(modes: DynamicModes, ax: Axes, **options: Any) -> None:
    """The DMD mode that the option `mode` names."""
    pairs = modes._pairs
    mode(modes, options.pop("mode"), pairs.points, ax, pairs.stride, **options)


def mode_title(modes: Any, j: int, unit: str = "") -> str:
    """A mode's number, its period and time scale in the unit of its `dt`, and any residual."""
    phrase = motion(modes.frequencies[j], modes.growth_rates[j], unit, modes.dt)
    residual = f", residual {modes.residuals[j]:.2g}" if hasattr(modes, "residuals") else ""
    return f"mode {j}: {phrase}{residual}"


def labelled_field(values: Any, ax: Axes, **options: Any) -> None:
    """An xarray DataArray over its coordinates. A mode from `to_xarray` keeps its title."""
    values = values.squeeze() if values.size > 1 else values
    names = {str(name): axis_name(name, c.attrs) for name, c in values.coords.items()}
    field(
        values.values, ax, points=Points.of(np.zeros(values.shape), values), names=names, **options
    )
    known = {name: c.values[()] for name, c in values.coords.items() if not c.ndim}
    if {"frequency", "growth_rate"} <= set(known):
        unit = values["period"].attrs.get("units", "") if "period" in known else ""
        ax.set_title(motion(known["frequency"], known["growth_rate"], unit), fontsize="medium")
    elif values.name is not None:
        ax.set_title(axis_name(values.name, values.attrs), fontsize="medium")


def field(
    values: ArrayLike,
    ax: Axes,
    *,
    part: str | None = None,
    grid: ArrayLike | None = None,
    points: Points | None = None,
    names: dict[str, str] | None = None,
) -> None:
    """A field of one dimension as curves, or of two as an image. NaN is not drawn.

    Without a `grid`, the axes are the dimensions of the `points`, if those have names.
    """
    array = np.atleast_1d(np.squeeze(as_double(as_numeric(unmasked(values), "The field"))))
    if np.isinf(array).any() or np.isnan(array).all():
        require_finite(array, "The field")
    if array.ndim > 2:
        raise KoopalgValueError(
            f"A field of shape {array.shape} has no picture. Plot a slice of it."
        )
    axes = field_axes(points) if grid is None and points is not None else []
    axes = [((names or {}).get(name, as_text(name)), places) for name, places in axes]
    if array.ndim == 2:
        _image(array, ax, part, grid, axes)
        return
    x = np.arange(len(array)) if grid is None else finite_copy(grid, "grid")
    if x.shape != array.shape:
        raise KoopalgValueError(f"grid has shape {x.shape}, and the field has {array.shape}.")
    name, x = axes[0] if axes else ("coordinate" if grid is None else "position", x)
    joined = len(x) > 12 and (grid is not None or _is_monotone(x))
    _curves(
        ax,
        _positions(ax.xaxis, x) if x.dtype.kind in "SU" else x,
        array,
        part,
        "-" if joined else "o",
    )
    ax.set(xlabel=name, ylabel="mode")


def field_axes(points: Points) -> list[tuple[str, Array]]:
    """The name and the positions of each dimension that has several points, if they are named."""
    found = []
    for dimension, size in zip(points.dimensions, points.shape, strict=False):
        along = {name: values for name, on, values in points.coordinates if on == (dimension,)}
        name = dimension if dimension in along or len(along) != 1 else next(iter(along))
        found += [(name, along.get(name, np.arange(size)))] * (size > 1)
    return found


def _image(
    array: Array, ax: Axes, part: str | None, grid: ArrayLike | None, axes: list[tuple[str, Array]]
) -> None:
    missing = np.isnan(array)
    shown, name, colors = part_of(np.where(missing, 0, array), part or "real")
    shown = np.ma.array(shown, mask=missing)
    if missing.any():
        # White is a value on the colour bar.
        ax.set_facecolor("0.6")
    if axes:
        if _HORIZONTAL.match(axes[0][0]) and not _HORIZONTAL.match(axes[1][0]):
            shown, axes = shown.T, axes[::-1]
        (up, rows), (across, columns) = axes
        x, y = _positions(ax.xaxis, columns), _positions(ax.yaxis, rows)
        image = ax.pcolormesh(x, y, shown, shading="nearest", rasterized=True, **colors)
    else:
        extent = None if grid is None else finite_copy(grid, "grid").ravel().tolist()
        if extent is not None and len(extent) != 4:
            raise KoopalgValueError(
                "For a field of two dimensions, grid is (left, right, bottom, top)."
            )
        image = ax.imshow(shown, origin="lower", aspect="auto", extent=extent, **colors)
        across, up = ("column", "row") if grid is None else ("x", "y")
    ax.figure.colorbar(image, ax=ax, label=name)
    ax.set(xlabel=across, ylabel=up)


def _is_monotone(places: Array) -> bool:
    if places.dtype.kind not in "iufM":
        return False
    return bool(np.all(places[1:] > places[:-1]) or np.all(places[1:] < places[:-1]))


def _positions(axis: Any, places: Array) -> Array:
    """Coordinates that are in order, or else the points' numbers, with some of them named."""
    if _is_monotone(places):
        return places
    ticks = np.arange(0, len(places), 1 + len(places) // _MOST_TICKS)
    labels = (f"{p:g}" if places.dtype.kind == "f" else as_text(p) for p in places[ticks])
    axis.set_ticks(ticks, list(labels))
    return np.arange(len(places))


def _curves(ax: Axes, x: Array, values: Array, part: str | None, style: str) -> None:
    known = np.where(np.isnan(values), 0, values)
    for each in [part] if part else ["real", "imag"] if known.imag.any() else ["real"]:
        shown, name, _ = part_of(known, each)
        shown = np.where(np.isnan(values), np.nan, shown)
        size = 2 if style == "." else None
        line = ax.plot(x, shown, style, markersize=size, color=next_color(ax))[0]
        name_curve(ax, line, name if each != "real" or known.imag.any() else None)


def eigenfunction(
    pair: Eigenpair,
    ax: Axes,
    *,
    states: ArrayLike | None = None,
    coordinates: tuple[int, int] = (0, 1),
    part: str | None = None,
) -> None:
    """An eigenfunction over the states, under its period, time scale and residual."""
    observable(pair.eigenfunction, ax, states=states, coordinates=coordinates, part=part)
    phrase = motion(pair.frequency, pair.growth_rate)
    ax.set_title(f"{phrase}, residual {pair.residual:.2g}", fontsize="medium")


def observable(
    g: Observable,
    ax: Axes,
    *,
    states: ArrayLike | None = None,
    coordinates: tuple[int, int] = (0, 1),
    part: str | None = None,
) -> None:
    """The values as a graph over one coordinate, or as colours over two."""
    if states is None:
        windows = geometry_of(g.space).source.states("Plotting without states=")
        paths = windows.spread(
            min(_MOST_DOTS, max(1, _SAMPLED_BYTES // (8 * windows.length * windows.state_size)))
        )
        values, starts = g.on_windows(paths), paths[:, 0].real
    else:
        points = as_states(states, "states")
        values = np.atleast_1d(g(points))
        starts = points[: len(values)].real
    if starts.shape[1] == 1:
        _curves(ax, starts[:, 0], values, part, ".")
        ax.set(xlabel="state x", ylabel="observable")
        return
    shown, name, colors = part_of(values, part or "real")
    ax.figure.colorbar(scatter(ax, starts, coordinates, shown, colors), ax=ax, label=name)


def scatter(
    ax: Axes, states: Array, coordinates: tuple[int, int], values: Array, colors: dict[str, Any]
) -> Any:
    """Coloured dots over two coordinates of some states."""
    if (
        max(as_count(j, "A coordinate", 0) for j in coordinates) >= states.shape[1]
        or len(coordinates) != 2
    ):
        raise KoopalgValueError(f"coordinates must be two numbers below {states.shape[1]:,}.")
    size = float(np.clip(30_000 / len(values), 2, 30))
    ax.set(xlabel=f"x{coordinates[0]}", ylabel=f"x{coordinates[1]}")
    return ax.scatter(
        *states[:, list(coordinates)].T, size, values, linewidths=0, rasterized=True, **colors
    )
