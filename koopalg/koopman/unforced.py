"""A forced system with its inputs at zero, as an operator."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.evidence.unforced import UnforcedEvidence
from koopalg.koopman.fit import Fit
from koopalg.koopman.prediction import last_states
from koopalg.koopman.simulation import simulation, simulation_errors
from koopalg.results.eigenbasis import UnforcedEigenbasis


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class UnforcedOperator(Fit):  # type: ignore[override]
    """The Koopman operator of a controlled model with u = 0. It comes from ``K.unforced``.

    Its residuals and pseudospectra are taken after the inputs' terms have been projected out of
    the functions and of their images. Its forecasts and Schur forms count the whole model's misfit
    as what leaves the space.
    """

    dt: float
    _evidence: UnforcedEvidence

    _eigenbasis = UnforcedEigenbasis

    def predict(self, state: ArrayLike | None = None, steps: int = 1) -> Array:
        """The states that follow a given one when no input acts, nor has acted within its delays.

        The default state is the end of the data, if that is one trajectory and there are no delays.
        """
        count, source = as_count(steps, "steps", 0), self._geometry.source
        windows, dynamics = source.states("Predicting"), self._evidence.dynamics
        if state is None and windows.length > 2:
            raise KoopalgValueError(
                "The last window of the data was driven by inputs, so it is no stretch of the "
                "unforced system. Give one, or use the controlled operator's predict."
            )
        history = (
            source.last() if state is None else last_states(state, windows, windows.length - 1)
        )
        silence = np.zeros((dynamics.lags + max(count, 1) - 1, dynamics.channels))
        return simulation(self._evidence, history, silence, relift=False)[:count]

    def prediction_errors(self, steps: int) -> Array:
        """Those of the controlled operator, since the data was recorded while inputs acted.

        For a model that is linear in its inputs, they are the errors of the unforced motion
        together with those of the inputs' effect.
        """
        return simulation_errors(self._evidence, as_count(steps, "steps"), relift=False)
