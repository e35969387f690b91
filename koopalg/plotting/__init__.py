"""One picture for each kind of result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from koopalg._support.extras import require
from koopalg.algebra import Observable
from koopalg.errors import KoopalgTypeError
from koopalg.measures import Filter, Moments, SmoothingKernel, SpectralMeasure
from koopalg.modes import DynamicModes
from koopalg.oscillations import FittedModes
from koopalg.oscillations.resonances import Resonances
from koopalg.plotting import curves, fields, fitted, progress, resonances, sets, spectra
from koopalg.plotting.style import Axes
from koopalg.results import (
    Eigenpair,
    Forecast,
    ImpliedTimeScales,
    Partition,
    Pseudospectrum,
    Spectrum,
)
from koopalg.results.refinement import Refinement

__all__ = ["plot"]

_PICTURES: tuple[tuple[type, Callable[..., None], str], ...] = (
    (Spectrum, spectra.eigenvalues, "plane errors"),
    (FittedModes, fitted.fitted_modes, "view steps point mode part grid"),
    (Resonances, resonances.resonances, "view mode part grid"),
    (Pseudospectrum, spectra.pseudospectrum, "levels label"),
    (SpectralMeasure, curves.measure, "dt limits log label"),
    (Refinement, progress.refinement, ""),
    (Moments, curves.moments, ""),
    (Filter, curves.filter_function, "label"),
    (SmoothingKernel, curves.kernel, "limits label"),
    (Forecast, curves.forecast, "state"),
    (Eigenpair, fields.eigenfunction, "states coordinates part"),
    (Observable, fields.observable, "states coordinates part"),
    (Partition, sets.partition, "states coordinates"),
    (ImpliedTimeScales, sets.time_scales, ""),
    (np.ndarray, fields.field, "part grid"),
)


def plot(result: object, ax: Axes = None, **options: Any) -> Axes:
    """Draw a result on matplotlib axes, new or given, and return them. It needs the ``plot`` extra.

    Parameters
    ----------
    result
        A spectrum, pseudospectrum, measure, set of moments, filter, smoothing kernel, forecast,
        eigenpair, observable, partition or set of implied time scales, or a field such as a mode
        or a DataArray.
    ax
        The axes to draw on.
    **options
        For a spectrum, ``plane="continuous"`` shows growth rate against frequency, and
        ``errors=True`` adds standard errors. For dynamic modes, ``mode=j`` shows that mode as a
        field. For a pseudospectrum, ``levels`` are the contours. For a measure, ``dt`` turns angles
        into frequencies, ``limits`` is the range to show, and ``log=True`` takes a logarithmic
        scale. For a forecast, ``state`` is where to evaluate it. For a function or a partition,
        ``states`` replace a sample of its data, and ``coordinates`` are the two to show. For those
        and for a field, ``part`` is "real", "imag", "abs" or "angle". A field's ``grid`` is its
        positions, or in two dimensions its extent. A curve takes a ``label`` for the legend. For
        fitted modes, ``view`` is "amplitudes", "exponents", "density" or "fit"; the last takes the
        ``steps`` to forecast and the ``point`` of the flattened state to show. They take ``mode=j``
        too. For resonances, ``view`` is "density", "poles", "damping", "shapes" or "stabilization",
        and ``mode=j`` shows one shape.
    """
    pictures = _PICTURES
    if isinstance(result, DynamicModes) and "mode" in options:
        pictures = ((DynamicModes, fields.dynamic_mode, "mode part grid"),)
    elif hasattr(type(result), "variable") and hasattr(result, "coords"):
        pictures = ((type(result), fields.labelled_field, "part grid"),)
    for kind, draw, known in pictures:
        if isinstance(result, kind):
            if unknown := set(options) - set(known.split()):
                raise KoopalgTypeError(
                    f"The picture of a {kind.__name__} has no option {min(unknown)!r}. It has: "
                    f"{', '.join(known.split()) or 'none'}."
                )
            if ax is None:
                ax = require("matplotlib.pyplot", "plot", "Plotting").subplots(
                    layout="constrained"
                )[1]
            draw(result, ax, **options)
            return ax
    hint = " Plot its spectrum()." if hasattr(result, "spectrum") else ""
    raise KoopalgTypeError(f"There is no picture of a {type(result).__name__}.{hint}")
