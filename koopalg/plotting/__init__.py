"""One picture for each kind of result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.extras import require
from koopalg.algebra import Observable
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.measures import Filter, Moments, SmoothingKernel, SpectralMeasure
from koopalg.modes import DynamicModes
from koopalg.oscillations import FittedModes
from koopalg.oscillations.resonances import Resonances
from koopalg.plotting import curves, fields, fitted, resonances, spectra
from koopalg.plotting.style import Axes
from koopalg.results import Eigenpair, Forecast, Pseudospectrum, Spectrum

__all__ = ["plot"]

_PICTURES: tuple[tuple[type, Callable[..., None], str], ...] = (
    (Spectrum, spectra.eigenvalues, "plane errors"),
    (FittedModes, fitted.fitted_modes, "view steps point mode part grid"),
    (Resonances, resonances.resonances, "view mode part grid"),
    (Pseudospectrum, spectra.pseudospectrum, "levels label"),
    (SpectralMeasure, curves.measure, "dt limits log label"),
    (Moments, curves.moments, ""),
    (Filter, curves.filter_function, "label"),
    (SmoothingKernel, curves.kernel, "limits label"),
    (Forecast, curves.forecast, "state"),
    (Eigenpair, fields.eigenfunction, "states coordinates part"),
    (Observable, fields.observable, "states coordinates part"),
    (np.ndarray, fields.field, "part grid"),
)


def plot(result: object, ax: Axes = None, **options: Any) -> Axes:
    """Draw a result on matplotlib axes, new or given, and return them. It needs the ``plot`` extra.

    Parameters
    ----------
    result
        A spectrum, pseudospectrum, measure, set of moments, filter, smoothing kernel, forecast,
        eigenpair or observable, or a field such as a mode.
    ax
        The axes to draw on.
    **options
        For a spectrum, ``plane="continuous"`` shows growth rate against frequency, and
        ``errors=True`` adds standard errors. For dynamic modes, ``mode=j`` shows that mode as a
        field. For a pseudospectrum, ``levels`` are the contours. For a measure, ``dt`` turns angles
        into frequencies, ``limits`` is the range to show, and ``log=True`` takes a logarithmic
        scale. For a forecast, ``state`` is where to evaluate it. For an eigenpair or observable,
        ``states`` replace a sample of its data, and ``coordinates`` are the two to show. For those
        and for a field, ``part`` is "real", "imag", "abs" or "angle". A field's ``grid`` is its
        positions, or in two dimensions its extent. A curve takes a ``label`` for the legend. For
        fitted modes, ``view`` is "amplitudes", "exponents", "density" or "fit"; the last takes the
        ``steps`` to forecast and the ``point`` of the flattened state to show. They take ``mode=j``
        too. For resonances, ``view`` is "density", "poles", "damping", "shapes" or "stabilization",
        and ``mode=j`` shows one shape.
    """
    if isinstance(result, DynamicModes) and "mode" in options:
        if (j := as_count(options.pop("mode"), "mode", 0)) >= len(result):
            raise KoopalgValueError(
                f"There is no mode {j}: there are {len(result):,}, counting from 0."
            )
        ax = plot(np.asarray(result[j : j + 1].modes[0]), ax, **options)
        title = (
            f"mode {j}: frequency {result.frequencies[j]:z.4g}, residual {result.residuals[j]:.2g}"
        )
        ax.set_title(title, fontsize="medium")
        return ax
    for kind, draw, known in _PICTURES:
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
