"""Each tutorial runs, opens as a notebook, and gives the numbers that its text speaks of."""

import runpy
import types
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "tutorials"
approx = pytest.approx


def first_verified_spectrum(t):
    assert np.sort(t.trusted.frequencies) == approx([-11, -3, 3, 11], abs=1e-3)
    assert t.spectrum.residuals[4] > 10 * t.spectrum.residuals[3]
    assert t.forecast_error < 0.06


def operator_algebra(t):
    assert t.adjoint_gap < 1e-13
    assert t.largest == approx([0.5, 1])
    assert t.solution.coefficients == approx([1, 0, 4, 0, 0], abs=1e-7)
    assert t.residuals == approx(1)
    assert t.on_circle == approx(t.shift.least_residual(1j))


def exact_example_and_limits(t):
    assert sorted(t.exact.eigenvalues) == approx([0.25, 0.5, 1])
    assert t.rate == approx(0.5, abs=0.1)
    assert t.least[20_000] == approx([0.5] * 19, abs=0.02)
    assert t.least[40][-1] < 0.05


def poiseuille_modes(t):
    assert [len(selection) for selection in (t.modes, *t.path, *t.choices.values())] == [
        26,
        5,
        4,
        1,
        4,
        3,
        7,
    ]
    assert t.speeds[0] == approx(0.23752649 + 0.00373967j, abs=1e-8)


def duffing_pollution(t):
    assert len(t.trusted) == 2
    assert np.all(t.true_errors[1:] < t.forecast.bounds[1:])


def lorenz_delays(t):
    assert t.spectrum.residuals[0] < 1e-10
    assert 2 * np.pi * t.best.frequencies[0] == approx(8.15, abs=0.15)
    assert np.all(t.drift < 1.01 * t.steps * t.pair.residual)


def koopman_modes_of_a_field(t):
    assert t.found == approx([0, *t.planted], abs=1e-3)
    assert min(t.overlaps) > 0.9


def measures_from_moments(t):
    assert [t.measured[name] for name in ("hat", "cosine", "Vandeven")] == approx(
        [1, 2, 4], abs=0.2
    )
    assert t.measured["bump"] > 8


def rossler_and_wave_packets(t):
    assert t.densities["simple"].density(1.036 * 0.25) == approx(3.4, abs=0.15)
    assert t.densities["simple"].density(0) < 1e-3 < 0.1 < t.densities["funnel"].density(0)
    assert list(t.peak_turns.values()) == approx(list(t.peak_turns), abs=0.1)


def invent_an_algorithm(t):
    assert [report.split(" breaks")[0] for report in t.caught] == [
        "neurons",
        repr(t.hopeful),
        "pushed_out",
    ]
    assert t.distance < 1e-2


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_tutorial(path, monkeypatch):
    cells = jupytext.read(path).cells
    assert (cells[0].cell_type, cells[-1].cell_type) == ("markdown", "markdown")
    assert "## Exercises" in cells[-1].source

    def show():
        plt.gcf().canvas.draw()
        shown.append(plt.gcf().axes)
        plt.close("all")

    shown = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", show)
    globals()[path.stem](types.SimpleNamespace(**runpy.run_path(str(path))))
    assert shown
