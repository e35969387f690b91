"""``koopalg demo``: modes with error bars, pollution exposed by residuals, and a new method."""

import argparse
from collections.abc import Iterator

import numpy as np

from koopalg._support.text import format_complex, table
from koopalg.data import SnapshotData
from koopalg.dictionaries import Delays, RadialBasis
from koopalg.koopman import Approximation, GalerkinOperator
from koopalg.oscillations import optimized_dmd
from koopalg.results import Spectrum
from koopalg.systems import Duffing

SUMMARY = "Show three things that koopalg does, on examples with known answers."

_TOLERANCE = 0.1
"""The residual up to which a pair is trusted, chosen to pass some of this example's and not all."""

_SHOWN = 3
"""So many untrusted rows from each end keep the table on one screen."""

_NOISE = 0.5
"""The noise is about as large as the weaker tone, so that EDMD's damping is plain to see."""

_STEPS = (1, 100, 300)
"""The forecast horizons: one at which the methods agree, and two by which EDMD's has faded."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command, which has no options."""


def run(_: argparse.Namespace) -> Iterator[str]:
    """The lines of the demonstration."""
    t = 0.01 * np.arange(4000)
    tones = np.cos(2 * np.pi * 8 * t) + 0.6 * np.sin(2 * np.pi * 19 * t)
    noise = _NOISE * np.random.default_rng(0).standard_normal(len(t))
    record = SnapshotData.from_trajectory(tones + noise, dt=0.01)
    yield from _oscillations(record)
    yield from _pollution()
    yield from _new_method(record)
    yield "\nFor a file of your own, see: koopalg modes --help"


def _oscillations(record: SnapshotData) -> Iterator[str]:
    yield "1. The oscillations in a noisy record\n"
    yield f"The record has steady tones at 8 Hz and 19 Hz, in noise of size {_NOISE}."
    yield "The fit is told neither their frequencies nor their number. It finds:\n"
    yield str(optimized_dmd(record))
    yield "\nEach tone is a pair of rows, with half its amplitude in each. A ± is one standard"
    yield "error, and a p-value is the chance that noise alone would give so good a mode."


def _pollution() -> Iterator[str]:
    duffing = Duffing()
    square = np.random.default_rng(0).uniform(-2, 2, (30_000, 2))
    states = square[duffing.energy(square) < 1]
    data = SnapshotData(states, duffing.flow(states, 0.3), dt=0.3)
    spectrum = GalerkinOperator(RadialBasis(states[:100], gamma=0.5), data).spectrum()
    trusted = spectrum.verified(_TOLERANCE)
    others = spectrum[len(trusted) :]

    yield "\n2. Which eigenvalues can be trusted\n"
    yield "Nothing decays in the Duffing oscillator, so its true spectrum is the unit circle."
    yield f"Extended dynamic mode decomposition (EDMD) gives {len(spectrum)} eigenvalues. Their"
    yield "residuals come from the same data, with no knowledge of the true distance."
    yield f"\nTrusted, with a residual of at most {_TOLERANCE}: {len(trusted)} of {len(spectrum)}"
    yield _table(trusted, duffing)
    yield f"\nNot trusted: the other {len(others)}. The best {_SHOWN} and the worst {_SHOWN} are"
    yield _table(others[[*range(_SHOWN), *range(-_SHOWN, 0)]], duffing)


def _table(spectrum: Spectrum, system: Duffing) -> str:
    rows = [
        (
            format_complex(pair.eigenvalue),
            f"{pair.residual:.4f}",
            f"{system.distance_to_spectrum(pair.eigenvalue):.4f}",
        )
        for pair in spectrum
    ]
    return table(("eigenvalue".rjust(22), "residual", "true distance"), rows)


def _new_method(record: SnapshotData) -> Iterator[str]:
    K = GalerkinOperator(Delays(20), record, rank=4)
    undamped = Approximation(K, K.calculus(lambda z: z / abs(z)))
    rows = []
    for name, model in (("EDMD", K), ("undamped", undamped)):
        errors = model.prediction_errors(max(_STEPS))[np.subtract(_STEPS, 1)]
        figures = model.spectrum().residuals.max(), *errors
        rows.append((name, *(f"{figure:.2f}" for figure in figures)))

    yield "\n3. A new method, in one line\n"
    yield "Noise makes EDMD's fit K of the two tones decay, so its forecasts fade. This"
    yield "moves its eigenvalues out to the unit circle:\n"
    yield "    undamped = Approximation(K, K.calculus(lambda z: z / abs(z)))\n"
    yield "The new method gets residuals, and forecast errors on data that it has not seen."
    yield f"No forecast can do better than the noise, {_NOISE}.\n"
    yield table(("method", "worst residual", *(f"error at step {n}" for n in _STEPS)), rows)
