"""Turning the end of a search into its result."""

from collections.abc import Sequence

import numpy as np

from koopalg._support.feedback import warn
from koopalg.koopman.model import Model
from koopalg.results import Spectrum
from koopalg.results.refinement import Refinement


def concluded(
    operator: Model,
    spectrum: Spectrum,
    converged: bool,
    tolerance: float | None,
    outcome: str,
    steps: Sequence[dict[str, float]],
) -> Refinement:
    """The result, after a warning that gives the `outcome` if the goal was not reached."""
    if not converged:
        warn(outcome)
    columns = tuple((name, np.array([step[name] for step in steps])) for name in steps[0])
    return Refinement(operator, spectrum, converged, tolerance, outcome, columns)
