"""The signs that a fit is unfinished, or that its model does not suit the record."""

import numpy as np

from koopalg._support.text import counted
from koopalg.oscillations.fitting import Fit
from koopalg.oscillations.significance import unresolved

_CONVERGED = 0.1
_CANCELLATION = 50
_UNEVEN = 4
_PARTS = 4
_SHORTEST_PART = 25


def doubts(fit: Fit, stopped: bool) -> list[str]:
    """What to warn of. The search was `stopped` if it ended at a limit."""
    found = []
    if stopped:
        found.append(
            f"The search stopped at its limit, with {counted(len(fit.terms.owners), 'eigenvalue')}."
            " Further terms may be significant, and count sets their number."
        )
    if _cancels(fit):
        found.append(
            "Some terms are far larger than the record, and cancel. They stand for a polynomial "
            "factor or drift, so only their sum means anything. Try a higher trend."
        )
    elif not fit.is_exact and (merged := unresolved(fit)):
        found.append(
            f"The record does not resolve {counted(len(merged), 'term')} from another or from the "
            "trend, so their amplitudes and errors mean little. Use a smaller count."
        )
    elif not fit.is_exact and fit.shortfall > _CONVERGED:
        found.append(
            f"The fit did not converge: its exponents may be {fit.shortfall**0.5:.2g} standard "
            "errors from the best."
        )
    if len(fit.terms) and not fit.is_complete and (ratio := _unevenness(fit)) > _UNEVEN:
        found.append(
            f"The noise is {ratio:,.0f} times larger in one part of the record than in another, so "
            "weak terms may be spurious and errors wrong. Fit a steadier part, or the logarithm."
        )
    return found


def _cancels(fit: Fit) -> bool:
    problem = fit.problem
    varying = [block - bool(problem.degrees) * block.mean(axis=0) for block in problem.values]
    size = np.sqrt(sum(np.linalg.norm(block) ** 2 for block in varying) / problem.samples)
    return bool(np.any(fit.root_mean_squares(fit.coefficients) > _CANCELLATION * size))


def _unevenness(fit: Fit) -> float:
    """The ratio of the largest typical residual to the smallest, over a few parts of the record."""
    block = fit.white_residuals[fit.problem.clocks.index(fit.problem.longest)]
    if len(block) < _PARTS * _SHORTEST_PART:
        return 1.0
    parts = np.array_split(np.linalg.norm(block, axis=(1, 2)), _PARTS)
    sizes = [float(np.median(part)) for part in parts]
    return max(sizes) / min(sizes) if min(sizes) else 1.0
