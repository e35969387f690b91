"""Pictures of modes over space, and of observables over the states."""

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.arrays import as_double, as_numeric, as_states, finite_copy, require_finite
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.algebra import Observable
from koopalg.algebra.space import geometry_of
from koopalg.errors import KoopalgValueError
from koopalg.plotting.style import Axes, name_curve, next_color, part_of
from koopalg.results import Eigenpair

# More dots would mostly hide each other, and slow the drawing.
_MOST_DOTS = 20_000
# The memory for the windows that are read for those dots. Wide states get fewer dots.
_SAMPLED_BYTES = 2**27


def field(
    values: ArrayLike, ax: Axes, *, part: str | None = None, grid: ArrayLike | None = None
) -> None:
    """A field of one dimension as curves, or of two as an image. NaN is not drawn."""
    array = np.atleast_1d(np.squeeze(as_double(as_numeric(unmasked(values), "The field"))))
    if np.isinf(array).any() or np.isnan(array).all():
        require_finite(array, "The field")
    if array.ndim > 2:
        raise KoopalgValueError(
            f"A field of shape {array.shape} has no picture. Plot a slice of it."
        )
    if array.ndim == 2:
        missing = np.isnan(array)
        shown, name, colors = part_of(np.where(missing, 0, array), part or "real")
        shown = np.ma.array(shown, mask=missing)
        if missing.any():
            # White is a value on the colour bar.
            ax.set_facecolor("0.6")
        extent = None if grid is None else finite_copy(grid, "grid").ravel().tolist()
        if extent is not None and len(extent) != 4:
            raise KoopalgValueError(
                "For a field of two dimensions, grid is (left, right, bottom, top)."
            )
        image = ax.imshow(shown, origin="lower", aspect="auto", extent=extent, **colors)
        ax.figure.colorbar(image, ax=ax, label=name)
        ax.set(xlabel="column" if grid is None else "x", ylabel="row" if grid is None else "y")
        return
    x = np.arange(len(array)) if grid is None else finite_copy(grid, "grid")
    if x.shape != array.shape:
        raise KoopalgValueError(f"grid has shape {x.shape}, and the field has {array.shape}.")
    _curves(ax, x, array, part, "-" if len(x) > 12 else "o")
    ax.set(xlabel="coordinate" if grid is None else "position", ylabel="mode")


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
    """An eigenfunction over the states, under its frequency and residual."""
    observable(pair.eigenfunction, ax, states=states, coordinates=coordinates, part=part)
    ax.set_title(
        f"frequency {pair.frequency:z.4g}, residual {pair.residual:.2g}", fontsize="medium"
    )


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
    if (
        max(as_count(j, "A coordinate", 0) for j in coordinates) >= starts.shape[1]
        or len(coordinates) != 2
    ):
        raise KoopalgValueError(f"coordinates must be two numbers below {starts.shape[1]:,}.")
    shown, name, colors = part_of(values, part or "real")
    size = float(np.clip(30_000 / len(shown), 2, 30))
    dots = ax.scatter(
        *starts[:, list(coordinates)].T, size, shown, linewidths=0, rasterized=True, **colors
    )
    ax.figure.colorbar(dots, ax=ax, label=name)
    ax.set(xlabel=f"x{coordinates[0]}", ylabel=f"x{coordinates[1]}")
