"""The outcome of asking for an accuracy."""

import html
from typing import TYPE_CHECKING, Any

import attrs

from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.results.spectrum import Spectrum
from koopalg.results.table import frame_of

if TYPE_CHECKING:
    from koopalg.koopman.model import Model


@attrs.frozen(slots=False, eq=False, repr=False)
class Refinement(Value):
    """The best operator that `refine` or `learn` found, with its eigenpairs and its progress.

    Attributes
    ----------
    operator
        The fitted operator. Its dictionary is ``operator.space.dictionary``.
    spectrum
        The eigenpairs that were asked for. Their residuals are measured on nodes or data that the
        operator was not fitted to.
    converged
        Whether the goal was reached.
    tolerance
        The goal for the residuals, if one was given.
    outcome
        A sentence that says what was reached, or what limited it.
    """

    operator: "Model"
    spectrum: Spectrum
    converged: bool
    tolerance: float | None
    outcome: str
    _steps: tuple[tuple[str, Array], ...]

    def to_frame(self) -> Any:
        """A pandas table with a row for each dictionary that was tried. It needs the ``io`` extra.

        It has the number of `functions`, that of `nodes` or snapshots, and the worst `residual` of
        the wanted pairs. From `learn` it also has the `width` of the Gaussians and the `delays`,
        and its residuals are those that guided the search.
        """
        return frame_of(steps_of(self))

    def __repr__(self) -> str:
        return f"{self._title}\n{self.spectrum!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title)}</p>{self.spectrum._repr_html_()}"

    @property
    def _title(self) -> str:
        size = counted(self.operator.space.dimension, "dimension")
        return f"Refinement: {'' if self.converged else 'not '}converged, in {size}. {self.outcome}"


def steps_of(refinement: Refinement) -> dict[str, Array]:
    """The columns of its table of progress."""
    return dict(refinement._steps)
