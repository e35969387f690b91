"""The reasons for which a result may show less than it seems to."""

import enum
from collections.abc import Iterable

import attrs

from koopalg._support.feedback import warn


class Cause(enum.Enum):
    """What kind of doubt it is. The value completes the note "These residuals …" under a table."""

    INTERPOLATION = "are zero by construction"
    CONTRADICTION = "are in doubt"
    GIVEN_MATRICES = "rest on the given L"
    ESTIMATE = "are estimates from below"
    RARE_TRANSITIONS = "overlook a lack of transitions"
    LOST_DAMPING = "hide a loss of damping; see resonances"


VOIDING = (Cause.INTERPOLATION, Cause.CONTRADICTION)
"""With these, the residuals alone verify nothing, and every result that uses them warns."""


@attrs.frozen
class Doubt:
    """A cause, and the warning that explains it and gives a remedy."""

    cause: Cause
    message: str


def first_of(doubts: Iterable[Doubt], *causes: Cause) -> Doubt | None:
    """The first doubt that has one of these causes."""
    return next((doubt for doubt in doubts if doubt.cause in causes), None)


def warn_of(doubts: Iterable[Doubt], *causes: Cause) -> None:
    """Issue the warning of the first doubt that has one of these causes."""
    if doubt := first_of(doubts, *causes):
        warn(doubt.message)
