"""``koopalg spectrum``: the best modes of a series in a file."""

import argparse
from collections.abc import Iterator

from koopalg._support.arguments import as_count
from koopalg._support.text import counted, table
from koopalg.cli.series import add_series_options, read_series
from koopalg.data import SnapshotData
from koopalg.dictionaries import Delays
from koopalg.koopman import GalerkinOperator, Spectrum

SUMMARY = "Print the best modes of a time series, each with its residual."

_DEFAULT_FUNCTIONS = 200
_SAMPLES_PER_FUNCTION = 10


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command."""
    parser.set_defaults(run=run)
    parser.epilog = "Example: koopalg spectrum tides.txt --columns 6 --dt 1 --delays 200"
    add_series_options(parser)
    add = parser.add_argument
    add("--delays", type=int, help="delays of each column (default: chosen from the length)")
    add("--rank", type=int, help="most dimensions to keep (default: no limit)")
    add("--tolerance", type=float, help="relative singular value at which to truncate")
    add("--top", type=int, default=10, help="modes to print (default: 10)")


def run(options: argparse.Namespace) -> Iterator[str]:
    """The lines of the report."""
    top = as_count(options.top, "--top")
    series, description = read_series(options)
    samples, width = series.shape
    yield description

    delays = options.delays
    if delays is None:
        delays = max(1, min(_DEFAULT_FUNCTIONS, samples // _SAMPLES_PER_FUNCTION) // width)
    data = SnapshotData.from_trajectory(series, options.dt)
    K = GalerkinOperator(Delays(delays), data, rank=options.rank, tolerance=options.tolerance)
    spectrum = K.spectrum()
    chosen = " (--delays sets them)" if options.delays is None else ""
    yield (
        f"With {counted(delays, 'delay')}{chosen} and dt = {data.dt:g}, there "
        f"{'is' if len(spectrum) == 1 else 'are'} {counted(len(spectrum), 'eigenvalue')}."
    )
    yield from _modes(spectrum, top)


def _modes(spectrum: Spectrum, top: int) -> Iterator[str]:
    modes = spectrum[spectrum.eigenvalues.imag >= 0]
    rows = [
        (
            f"{abs(mode.frequency):#.6g}",
            f"{mode.period:#.6g}",
            f"{mode.growth_rate:.2e}",
            f"{mode.residual:.2e}",
        )
        for mode in modes[:top]
    ]
    yield f"\n{table(('frequency', 'period', 'growth rate', 'residual'), rows)}\n"
    yield f"Best {len(rows):,} of {counted(len(modes), 'mode')}; a conjugate pair is one mode."
    yield "Frequencies are in cycles per unit of time. A smaller residual marks a surer mode."
