"""``koopalg spectrum``: the best modes of a series in a file."""

import argparse
import functools
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from koopalg._support.text import counted, table
from koopalg._support.values import Array
from koopalg.cli.lines import Verdict
from koopalg.cli.output import add_output_options, as_json, check_outputs, write_outputs
from koopalg.cli.series import Reading, add_series_options
from koopalg.data.snapshots import windows_of
from koopalg.dictionaries import Delays
from koopalg.koopman import GalerkinOperator
from koopalg.measures.peaks import nearest_to_lines
from koopalg.plotting import plot
from koopalg.results import Spectrum
from koopalg.results.table import columns_of

SUMMARY = "Print the best modes of a time series, each with its residual."

_DEFAULT_FUNCTIONS = 200
"""A spectrum of this size is quick to compute, and has room for a hundred oscillations."""

_SAMPLES_PER_FUNCTION = 10
"""The usual rule of thumb for a regression that does not fit its noise."""

_FEWEST_FIELD_COLUMNS = 20
"""Fewer columns are taken for separate channels, each of which may matter, and not for a field."""

_FEWEST_SAMPLES_PER_COLUMN = 2
"""With fewer samples, a fit of full rank mostly reproduces the noise."""

_FURTHEST_MATCH = 0.25
"""With few delays, their resolution of π/delays would let any eigenvalue match a line."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command."""
    parser.epilog = "Example: koopalg spectrum tides.txt --columns 6 --dt 1 --delays 200"
    add_series_options(parser)
    add = parser.add_argument_group("method").add_argument
    add("--delays", type=int, help="delays of each column (default: chosen from the length)")
    add(
        "--rank",
        type=_rank,
        help="most dimensions to keep, or auto for those above the noise (default: auto for a "
        "wide field, and otherwise no limit). If noise drives the system, a limit lowers the "
        "damping: `koopalg modes` lists its resonances",
    )
    add("--tolerance", type=float, help="relative singular value at which to truncate")
    add_output_options(parser, "every eigenvalue")


def run(options: argparse.Namespace) -> Iterator[str]:
    """The lines of the report."""
    check_outputs(options)
    reading, top = Reading.of(options), options.top
    if not options.json:
        yield reading.report
    delays, data = options.delays, reading.record.data()
    if delays is None:
        functions = min(_DEFAULT_FUNCTIONS, reading.record.samples // _SAMPLES_PER_FUNCTION)
        delays = max(1, min(functions // windows_of(data).state_size, reading.typical_length // 3))
    rank = options.rank
    wide = reading.record.segments[0][0].size >= max(
        _FEWEST_FIELD_COLUMNS, len(data) / _FEWEST_SAMPLES_PER_COLUMN
    )
    if wide and rank is None and options.tolerance is None:
        rank = "auto"
        if not options.json:
            yield "With so many columns, only what is above the noise is kept (--rank sets it)."
    K = GalerkinOperator(Delays(delays), data, rank=rank, tolerance=options.tolerance)
    spectrum, verdict = K.spectrum(), Verdict.of(reading, options.keep_mean)
    distances = np.abs(np.subtract.outer(verdict.eigenvalues, spectrum.eigenvalues))
    significant = nearest_to_lines(distances, min(_FURTHEST_MATCH, math.pi / delays))
    columns = columns_of(spectrum)
    values = columns.pop("eigenvalue")
    columns = {"real": values.real, "imag": values.imag} | columns
    written = write_outputs(options, columns, functools.partial(plot, spectrum))
    if options.json:
        plural = {
            "frequencies": "frequency",
            "periods": "period",
            "growth_rates": "growth_rate",
            "residuals": "residual",
        }
        eigenvalues = {"eigenvalues": {"real": columns["real"], "imag": columns["imag"]}}
        yield as_json(
            reading.facts()
            | {"delays": delays}
            | eigenvalues
            | {k: columns[v] for k, v in plural.items()}
            | {"significant": significant}
        )
        return
    chosen = " (--delays sets them)" if options.delays is None else ""
    verb = "is" if len(spectrum) == 1 else "are"
    found = counted(len(spectrum), "eigenvalue")
    yield f"With {counted(delays, 'delay')}{chosen}, there {verb} {found}."
    listed = (spectrum.eigenvalues.imag >= 0) | (K.dtype.kind == "c")
    yield from _modes(spectrum[listed], significant[listed], reading, top, K.dtype.kind != "c")
    yield _significance(significant[listed], verdict, top)
    yield from written


def _rank(text: str) -> int | Literal["auto"]:
    try:
        return "auto" if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto") from None


def _significance(significant: Array, verdict: Verdict, top: int) -> str:
    if not significant.any():
        return verdict.when_unmarked("eigenvalue")
    below = int(significant[top:].sum())
    return (
        f"{counted(int(significant.sum()), 'mode')} matched a line that stands out from the noise"
        f"{verdict.scope}{f', {below:,} of them below these rows' * bool(below)}. `koopalg modes` "
        "searches further, and gives errors."
    )


def _modes(
    modes: Spectrum, significant: Array, reading: Reading, top: int, real: bool
) -> Iterator[str]:
    rows = [
        (
            f"{(abs(mode.frequency) if real else mode.frequency) * reading.unit:#.6g}",
            f"{mode.period / reading.unit:#.6g}",
            f"{mode.growth_rate * reading.unit:.2e}",
            f"{mode.residual:.2e}",
        )
        for mode in modes[:top]
    ]
    header, *lines = table(
        ("frequency", reading.heading("period"), "growth rate", "residual"), rows
    ).splitlines()
    # As a comment, the mark leaves the rows readable as numbers.
    lines = [line + "  # significant" * bool(significant[j]) for j, line in enumerate(lines)]
    yield "\n".join(["", header, *lines, ""])
    pairs = "; a conjugate pair is one mode" if real else ""
    yield f"Best {len(rows):,} of {counted(len(modes), 'mode')}{pairs}."
    yield reading.units_note
    yield "A small residual puts an eigenvalue near the spectrum, which for noise is everywhere."
