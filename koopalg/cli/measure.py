"""``koopalg measure``: the spectral density of a series in a file."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from koopalg._support.arguments import as_count, as_positive
from koopalg._support.text import counted, table
from koopalg._support.values import Array
from koopalg.cli.peaks import peaks
from koopalg.cli.series import add_series_options, read_series
from koopalg.errors import KoopalgValueError
from koopalg.measures import DensityMeasure, Filter, Moments

SUMMARY = "Estimate the spectral density of a time series, and print its peaks."

_FILTERS = {
    "parzen": Filter.parzen,
    "hat": Filter.hat,
    "cosine": Filter.cosine,
    "vandeven": Filter.vandeven,
    "bump": Filter.bump,
}
_SAMPLES_PER_LAG = 8
_MOST_DEFAULT_LAGS = 2000
_ROWS_PER_LAG = 4


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command."""
    parser.set_defaults(run=run)
    parser.epilog = "Example: koopalg measure tides.txt --columns 6 --dt 1 --csv density.csv"
    add_series_options(parser)
    add = parser.add_argument
    add("--delays", type=int, help="longest lag; more resolve finer (default: from the length)")
    add("--filter", choices=_FILTERS, default="parzen", help="taper of the lags (default: parzen)")
    add("--top", type=int, default=10, help="peaks to print (default: 10)")
    add("--csv", type=Path, metavar="OUT", help="write the density at all frequencies to a file")


def run(options: argparse.Namespace) -> Iterator[str]:
    """The lines of the report."""
    top, dt = as_count(options.top, "--top"), as_positive(options.dt, "--dt")
    series, description = read_series(options)
    if series.shape[1] > 1:
        raise KoopalgValueError(
            f"A spectral density is of one series, and {series.shape[1]:,} columns were read. "
            "Choose one with --columns."
        )
    lags = _lags(options.delays, len(series))
    yield description
    taper = _FILTERS[options.filter]()
    measure = Moments.from_series(series, lags).filtered(taper)
    chosen = " (--delays sets them)" if options.delays is None else ""
    yield f"With {counted(lags, 'delay')}{chosen}, the {taper.name} filter and dt = {dt:g}:"

    found = peaks(measure, taper.kernel(lags))
    rows = [
        (
            f"{angle / (2 * math.pi * dt):#.6g}",
            f"{2 * math.pi * dt / angle if angle else math.inf:#.6g}",
            f"{_one_sided(measure, np.array(angle), dt):.3e}",
            f"{share:.2%}",
        )
        for angle, share in found[:top]
    ]
    yield f"\n{table(('frequency', 'period', 'density', 'share'), rows)}\n"
    total = "mean square" if options.keep_mean else "variance"
    yield (
        f"Highest {len(rows):,} of {counted(len(found), 'peak')}, each with its share of the "
        f"{total}, {measure.mass:.6g}."
    )
    yield "Frequencies are in cycles per unit of time, and the density is per unit of frequency."
    if options.csv is None:
        yield "--csv writes the whole density to a file."
    else:
        angles = np.linspace(0, math.pi, _ROWS_PER_LAG * lags + 1)
        _write(
            options.csv, options.file, angles / (2 * math.pi * dt), _one_sided(measure, angles, dt)
        )
        yield f"Wrote the density at {len(angles):,} frequencies to {options.csv}."


def _lags(given: int | None, samples: int) -> int:
    if given is None:
        return max(1, min(_MOST_DEFAULT_LAGS, samples // _SAMPLES_PER_LAG))
    if as_count(given, "--delays") >= samples:
        raise KoopalgValueError(f"--delays must be less than the {samples:,} samples, not {given}.")
    return given


def _one_sided(measure: DensityMeasure, angles: Array, dt: float) -> Array:
    """The density whose integral from frequency 0 to 1/(2 dt) is the whole mass."""
    values: Array = 4 * math.pi * dt * measure.density(angles)
    return values


def _write(path: Path, source: Path, frequencies: Array, densities: Array) -> None:
    pairs = zip(frequencies, densities, strict=True)
    text = "frequency,density\n" + "".join(f"{f:.12g},{d:.12g}\n" for f, d in pairs)
    try:
        if path.exists() and path.samefile(source):
            raise KoopalgValueError(f"{path} is the data. Give --csv another name.")
        path.write_text(text, encoding="ascii")
    except OSError as error:
        raise KoopalgValueError(f"Cannot write {path}: {error.strerror}.") from error
