"""``koopalg measure``: the spectral density of a series in a file."""

import argparse
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.feedback import warn
from koopalg._support.text import counted, table
from koopalg._support.values import Array
from koopalg.cli.lines import Verdict
from koopalg.cli.output import add_output_options, as_json, check_outputs, write_outputs
from koopalg.cli.series import Reading, add_series_options
from koopalg.errors import KoopalgValueError
from koopalg.measures import DensityMeasure, Filter, Moments
from koopalg.measures.peaks import nearest_to_lines, peaks
from koopalg.plotting import plot

SUMMARY = "Estimate the spectral density of a time series, and print its peaks."

_FILTERS = {
    "parzen": Filter.parzen,
    "hat": Filter.hat,
    "cosine": Filter.cosine,
    "vandeven": Filter.vandeven,
    "bump": Filter.bump,
}
_SAMPLES_PER_LAG = 8
"""With Parzen's filter, this gives the density about 30 degrees of freedom at each frequency."""

_MOST_DEFAULT_LAGS = 2000
"""More lags would resolve finer than a picture of the whole density can show."""

_ROWS_PER_LAG = 4
"""The density is a trigonometric polynomial, and this gives eight rows to its fastest wave."""

_RESOLVED_PHASE = 4 * math.pi
"""Lags that span two periods of a line set it apart from its mirror image."""

_MISPLACED = 0.05
"""A peak that misses a line by this share of its frequency would mislead as an estimate of it."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command."""
    parser.epilog = "Example: koopalg measure tides.txt --columns 6 --dt 1 --csv density.csv"
    add_series_options(parser)
    add = parser.add_argument_group("method").add_argument
    add("--delays", type=int, help="longest lag; more resolve finer (default: from the length)")
    add("--filter", choices=_FILTERS, default="parzen", help="taper of the lags (default: parzen)")
    add_output_options(parser, "the whole density")


def run(options: argparse.Namespace) -> Iterator[str]:
    """The lines of the report."""
    check_outputs(options)
    reading, top = Reading.of(options), options.top
    record, taper = reading.record, _FILTERS[options.filter]()
    if record.segments[0].ndim > 1 or not reading.is_real:
        raise KoopalgValueError(
            f"This density is of one real series, and {record.series.what} is not one. "
            "Choose one with --columns."
        )
    lags = _lags(options.delays, reading)
    if not options.json:
        yield reading.report
    measure = _moments(record.segments, lags).filtered(taper)
    angles, shares = peaks(measure, taper.kernel(lags))
    verdict = Verdict.of(reading, options.keep_mean)
    lines = np.abs(np.angle(verdict.eigenvalues))
    significant = nearest_to_lines(np.abs(np.subtract.outer(lines, angles)), math.pi / lags)
    if len(lines):
        _warn_if_unresolved(float(lines[0]), angles, lags, reading)
    curve = _one_sided(measure, np.linspace(0, math.pi, _ROWS_PER_LAG * lags + 1), record.dt)
    written = write_outputs(options, curve, functools.partial(_draw, measure, reading))
    if options.json:
        found = _one_sided(measure, angles, record.dt) | {
            "share": shares,
            "significant": significant,
        }
        facts = {"delays": lags, "filter": options.filter, "mass": measure.mass, "peaks": found}
        yield as_json(
            reading.facts()
            | facts
            | {"frequencies": curve["frequency"], "densities": curve["density"]}
        )
        return
    chosen = " (--delays sets them)" if options.delays is None else ""
    yield f"With {counted(lags, 'delay')}{chosen} and the {taper.name} filter:"
    yield f"\n{_table(measure, angles[:top], shares[:top], reading)}\n"
    total = "mean square" if options.keep_mean else "variance"
    yield (
        f"Highest {len(angles[:top]):,} of {counted(len(angles), 'peak')}, each with its share of "
        f"the {total}, {measure.mass:.6g}."
    )
    yield _significance(angles[significant] / (2 * math.pi * reading.step), verdict, top)
    yield f"{reading.units_note} The density is per unit of frequency."
    yield from written or ["--csv or --plot writes the whole density to a file."]


def _significance(frequencies: Array, verdict: Verdict, top: int) -> str:
    if not len(frequencies):
        return verdict.when_unmarked("peak")
    listed = ", ".join(f"{frequency:#.6g}" for frequency in frequencies[:top])
    more = f", and {len(frequencies) - top:,} more" * (len(frequencies) > top)
    return f"Significant{verdict.scope}, as lines above the noise: frequency {listed}{more}."


def _warn_if_unresolved(line: float, angles: Array, lags: int, reading: Reading) -> None:
    """With too few delays a line merges with its mirror image, or sinks into the slow noise."""
    if not line or np.any(np.abs(angles - line) < min(math.pi / lags, _MISPLACED * line)):
        return
    more = max(math.ceil(_RESOLVED_PHASE / line), 3 * lags)
    possible = more < max(map(len, reading.record.segments))
    warn(
        f"{counted(lags, 'delay')} cannot resolve the main oscillation, at frequency "
        f"{line / (2 * math.pi * reading.step):.4g}. "
        f"{f'Try --delays {more}, or use' if possible else 'Use'} `koopalg modes`."
    )


def _table(measure: DensityMeasure, angles: Array, shares: Array, reading: Reading) -> str:
    found = _one_sided(measure, angles, reading.step)
    rows = [
        (f"{f:#.6g}", f"{1 / f if f else math.inf:#.6g}", f"{density:.3e}", f"{share:.2%}")
        for f, density, share in zip(*found.values(), shares, strict=True)
    ]
    return table(("frequency", reading.heading("period"), "density", "share"), rows)


def _moments(segments: list[Array], lags: int) -> Moments:
    """Sums of lagged products within the segments, over the number of all the samples."""
    padded = (np.pad(s, (0, max(0, lags + 1 - len(s)))) for s in segments)
    sums = sum(len(s) * Moments.from_series(s, lags).values for s in padded)
    return Moments(np.asarray(sums) / sum(map(len, segments)))


def _draw(measure: DensityMeasure, reading: Reading, ax: Any) -> None:
    plot(2 * measure, ax, dt=reading.step, limits=(0, 0.5 / reading.step), log=measure.mass > 0)
    ax.set_xlabel(f"frequency (cycles per {reading.unit_name or 'unit time'})")


def _lags(given: int | None, reading: Reading) -> int:
    if given is None:
        most = min(_MOST_DEFAULT_LAGS, reading.typical_length // 2)
        return max(1, min(most, reading.record.samples // _SAMPLES_PER_LAG))
    if as_count(given, "--delays") >= (longest := max(map(len, reading.record.segments))):
        raise KoopalgValueError(
            f"--delays must be less than the {longest:,} samples in a row, not {given}."
        )
    return given


def _one_sided(measure: DensityMeasure, angles: Array, dt: float) -> dict[str, Array]:
    """The density whose integral from frequency 0 to 1/(2 dt) is the whole mass."""
    return {
        "frequency": angles / (2 * math.pi * dt),
        "density": 4 * math.pi * dt * measure.density(angles),
    }
