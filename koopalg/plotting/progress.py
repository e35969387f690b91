"""The picture of a search for an accuracy."""

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg.algebra.space import geometry_of
from koopalg.plotting.style import GUIDE, Axes, next_color
from koopalg.results.refinement import Refinement, steps_of


def refinement(result: Refinement, ax: Axes) -> None:
    """The worst wanted residual against the dictionary's size, with the goal and the result."""
    steps = steps_of(result)
    sizes, residuals = steps["functions"], steps["residual"].clip(min=EPSILON)
    delays = steps.get("delays", np.ones(len(sizes), int))
    for count in np.unique(delays):
        own, name = delays == count, "tried" if count == 1 else f"tried, with {count} delays"
        style = "o" if "width" in steps else "o-"
        ax.plot(sizes[own], residuals[own], style, markersize=4, color=next_color(ax), label=name)
    size = geometry_of(result.operator.space).source.size
    ax.plot(
        size,
        max(result.spectrum.residuals.max(initial=0), EPSILON),
        "k*",
        markersize=11,
        label="result",
    )
    if result.tolerance:
        ax.axhline(result.tolerance, label="goal", **GUIDE)
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="functions in the dictionary",
        ylabel="worst residual of the wanted pairs",
    )
    ax.legend(fontsize="small")
