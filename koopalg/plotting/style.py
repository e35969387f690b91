"""What the pictures share. Nothing here changes matplotlib's own settings."""

from typing import Any, TypeAlias

import numpy as np

from koopalg._support.extras import require
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError

Axes: TypeAlias = Any

GUIDE = {"color": "0.55", "linewidth": 0.9, "linestyle": "--", "zorder": 1}

_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's colours, which stay distinct under the usual kinds of colour blindness."""

_PARTS = {
    "real": (np.real, "real part", "RdBu_r"),
    "imag": (np.imag, "imaginary part", "RdBu_r"),
    "abs": (np.abs, "modulus", "viridis"),
    "angle": (np.angle, "phase (radians)", "twilight"),
}


def next_color(ax: Axes) -> str:
    """A colour that the axes' curves do not have yet."""
    used = [line.get_color() for line in ax.lines]
    return next((color for color in _COLORS if color not in used), "black")


def distinct_colors(count: int) -> list[Any]:
    """A colour for each of some sets or curves."""
    if count <= len(_COLORS):
        return list(_COLORS[:count])
    return list(
        require("matplotlib", "plot", "Plotting").colormaps["turbo"](np.linspace(0, 1, count))
    )


def as_text(label: object) -> str:
    """A user's words, in which no dollar sign starts a formula."""
    return str(label).replace("$", r"\$")


def name_curve(ax: Axes, line: Any, label: str | None) -> None:
    """Put a curve in the legend, where its label is shown as plain text."""
    if label is None:
        return
    # A leading underscore would hide the entry.
    text = as_text(label)
    line.set_label(f" {text}" if text.startswith("_") else text)
    ax.legend()


def part_of(values: Array, part: str) -> tuple[Array, str, dict[str, Any]]:
    """Real numbers from complex ones, what to call them, and how to colour them."""
    if part not in _PARTS:
        raise KoopalgValueError(f"part must be one of {', '.join(_PARTS)}, not {part!r}.")
    function, name, colors = _PARTS[part]
    shown: Array = function(values)  # type: ignore[operator]
    if part == "real" and not np.imag(values).any():
        name = "value"
    top = np.pi if part == "angle" else float(np.abs(shown).max(initial=0)) or 1.0
    return shown, name, {"cmap": colors, "vmin": 0 if part == "abs" else -top, "vmax": top}


def complex_plane(ax: Axes, letter: str, generator: bool = False) -> None:
    """Axes with the edge of stability: the unit circle, or for a generator the imaginary axis."""
    ax.set(xlabel=f"Re {letter}", ylabel=f"Im {letter}")
    if generator:
        ax.axvline(0, **GUIDE)
        return
    turn = np.linspace(0, 2 * np.pi, 400)
    ax.plot(np.cos(turn), np.sin(turn), **GUIDE)
    ax.set(aspect="equal")
