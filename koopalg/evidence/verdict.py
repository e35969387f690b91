"""The verdict on an eigenpair, from its residual and its error on snapshots that were held out."""

from collections.abc import Sequence

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.evidence.doubts import VOIDING, Cause, Doubt, first_of, warn_of

# A tenth is above what modest sensor noise does to a true pair, and far below the 1 of pure noise.
_LARGEST_ERROR = 0.1
# Below this modulus, an error of a tenth would be over a fifth of the image itself.
_FAST_DECAY = 0.5
# The chance that is accepted of noise passing, small enough for spectra of hundreds of pairs.
_LUCK = 1e-5
# A residual this far below its held-out error was fitted away, and is round-off.
_BY_CONSTRUCTION = 1e-6


def fails_on_held_out(
    eigenvalues: Array,
    held_out: Array,
    tolerance: float,
    degrees_of_freedom: float,
    per_step: bool = True,
) -> Array:
    """Which pairs predict unseen snapshots too badly to be verified, whatever their residuals.

    Noise gives a genuine pair some held-out error, so up to 0.1 is allowed. The image of a pair
    that decays fast is small itself, and the allowance is then a share of that, as it always is
    for a generator. With ν degrees of freedom, an error below a comes by luck about aᵛ of the
    time, so few of them allow less.
    """
    most = min(_LARGEST_ERROR, _LUCK ** (1 / max(degrees_of_freedom, 1)))
    allowance = most * np.abs(eigenvalues)
    if per_step:
        allowance = np.minimum(most, allowance / _FAST_DECAY).clip(min=_LUCK)
    return np.asarray(~(held_out <= np.maximum(tolerance, allowance * (degrees_of_freedom > 0))))


def explain(
    residuals: Array, held_out: Array, failed: Array, tolerance: float, doubts: Sequence[Doubt]
) -> None:
    """Warn of the pairs that failed, or else of what the verdict on the others rests on."""
    doubt = first_of(doubts, *VOIDING)
    if failed.any():
        warn(_withheld(residuals[failed], held_out[failed], int(np.sum(~failed)), doubt))
    elif doubt and np.any(held_out > tolerance):
        warn(
            f"These pairs are verified only to their held-out residuals, of up to "
            f"{held_out.max():.2g}, and not to the tolerance. {doubt.message}"
        )
    else:
        warn_of(doubts, Cause.GIVEN_MATRICES, Cause.ESTIMATE)


def _withheld(residuals: Array, held_out: Array, others: int, doubt: Doubt | None) -> str:
    """The warning about some pairs that fail, when so many others pass."""
    count = len(residuals)
    errors = " to ".join(dict.fromkeys(f"{e:.2g}" for e in (held_out.min(), held_out.max())))
    empty = np.all(residuals < _BY_CONSTRUCTION * held_out)
    return (
        f"{'' if others else 'No eigenpair is verified. '}{counted(count, 'eigenpair')} with "
        f"{'a residual' if count == 1 else 'residuals'} within the tolerance "
        f"{'is' if count == 1 else 'are'} withheld: on snapshots held out of the fit, the one-step "
        f"error is {errors}. "
        + (
            "Such residuals are zero by construction, as when centring or repeated samples leave "
            "no more independent snapshots than dimensions, or when the modes span all the data. "
            if empty
            else "The fit follows noise, or the dynamics is not linear in these functions. "
        )
        + (
            doubt.message
            if doubt
            else "Use more data or other functions, or check the spectrum on other data with "
            'validate. A smaller rank, such as rank="auto", removes sensor noise. If noise drives '
            "the system, cutting the rank of delays removes damping too: use resonances."
        )
    )
