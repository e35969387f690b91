"""Other frequencies that the times confuse with a term's, and how well each would do instead."""

import math

import numpy as np

from koopalg._support.values import Array
from koopalg.oscillations.candidates import peaks, periodogram
from koopalg.oscillations.clock import NYQUISTS
from koopalg.oscillations.fitting import Fit, refined

PLAUSIBLE = 2 * math.log(1000)
"""A rival is ruled out by this deviance, which stands for odds of 1,000 to 1."""

# A peak of the periodogram with less of the highest one's energy is no rival.
_LEAST_ENERGY = 0.5
# The samples times the peaks that are screened at once, which take a few tenths of a second.
_SCREENED_ENTRIES = 1_000_000
# So many rivals already spread over most of the frequencies that the data allows.
_MOST_REFINED = 40


def rivals(fit: Fit, j: int, margin: float = PLAUSIBLE) -> Array:
    """The exponents that could replace a term's and add less deviance than a margin, best first.

    The other terms are held. A higher frequency is less likely beforehand, in inverse proportion.
    """
    if not fit.problem.longest.is_aliased or not (fit.terms.paired[j] or not fit.terms.real):
        return np.empty(0, complex)
    problem, own = fit.around(np.array([j])), fit.terms.exponents[j]
    empty, held = (Fit.of(problem, terms, fit.noise) for terms in (problem.terms(), fit.terms[[j]]))
    spectrum = periodogram(problem, empty.white_residuals, own.real)
    most = max(_SCREENED_ENTRIES // problem.samples, _MOST_REFINED // 4)
    starts, energies = peaks(problem, *spectrum, own.real, most)
    starts = starts[energies > _LEAST_ENERGY * energies.max(initial=0)]
    # Round-off must not choose between aliases that fit a clean record equally well.
    floor = max(fit.freedom, 1) * fit.variance * fit.is_exact + 1e-300

    def added(cost: Array | float, exponent: Array) -> Array:
        ratio = (np.abs(np.imag(exponent)) + problem.resolution) / (
            abs(own.imag) + problem.resolution
        )
        return np.asarray(
            fit.freedom * np.log((cost + floor) / (held.cost + floor)) + 2 * np.log(ratio)
        )

    found, seen = dict[complex, float](), [own.imag]
    screened = added(_linearized_costs(empty, starts), starts)
    for k in np.argsort(screened)[:_MOST_REFINED]:
        if np.abs(starts[k].imag - np.array(seen)).min() < problem.resolution / 2:
            continue
        # The screen is rough for a clean record, so a few are refined whatever it says.
        if len(seen) > 2 and screened[k] > min([0, *found.values()]) + margin + PLAUSIBLE / 2:
            break
        rival = refined(problem, problem.terms(starts[[k]]), fit.noise, 8, 0.05)
        exponent = rival.terms.exponents[0]
        distinct = np.abs(exponent.imag - np.array(seen)).min() > problem.resolution / 2
        if distinct and problem.longest.covers(exponent.imag, problem.real):
            found[exponent] = float(added(rival.cost, rival.terms.exponents)[0])
        seen.append(exponent.imag)
    kept = sorted((s for s in found if found[s] < margin), key=found.__getitem__)
    return np.array(kept, complex)


def with_best_aliases(fit: Fit, chosen: Array) -> Fit:
    """The fit in which each of some terms has given way to any rival that does better."""
    for j in chosen:
        exponents = rivals(fit, j, 0.0)
        if len(exponents):
            swapped = np.where(np.arange(len(fit.terms)) == j, exponents[0], fit.terms.exponents)
            terms = fit.problem.terms(swapped, fit.terms.paired)
            fit = refined(fit.problem, terms, fit.noise, 8, 0.05)
    return fit


def beyond_nyquist(fit: Fit) -> tuple[float, float] | None:
    """A wider band to search, if nearly even times show the strongest term to be an alias.

    Such times, as of months or of visits on every night, are at first searched like even ones.
    """
    clock = fit.problem.longest
    if clock.on_grid or not clock.has_runs or clock.band is not None or not len(fit.terms):
        return None
    problem, own, highest = fit.around(np.array([0])), fit.terms.exponents[0], NYQUISTS * math.pi
    turns = np.arange(1 - NYQUISTS // 2, NYQUISTS // 2)
    starts = own + 2j * math.pi * turns[turns != 0]
    costs = _linearized_costs(Fit.of(problem, problem.terms(), fit.noise), starts)
    rival = refined(problem, problem.terms(starts[[costs.argmin()]]), fit.noise, 8, 0.05)
    if fit.is_exact or fit.cost - rival.cost < 2 * PLAUSIBLE * rival.variance:
        return None
    return 0.0 if problem.real else -highest, highest


def _linearized_costs(empty: Fit, exponents: Array) -> Array:
    """The cost that a term near each exponent would leave, from its columns and their slopes."""
    problem, costs = empty.problem, np.full(len(exponents), empty.cost)
    if not len(exponents):
        return costs
    for clock, row in zip(problem.clocks, empty.projections, strict=True):
        design = problem.terms(exponents).design(clock.times, clock.span, problem.degrees)
        size = (design.shape[1] - problem.degrees) // 2
        for (_, colour), p in zip(empty.noise.groups, row, strict=True):
            problem.budget.spend("basis", design.size, 3)
            waves, slow, slopes = np.hsplit(
                colour.whiten(clock, design)[0], [size, size + problem.degrees]
            )
            both = (x - slow @ (p.spread @ (slow.conj().T @ x)) for x in (waves, slopes))
            stacks = np.concatenate([x.T.reshape(len(exponents), -1, len(x)) for x in both], axis=1)
            bases = np.linalg.qr(stacks.swapaxes(1, 2))[0]
            costs -= np.sum(np.abs(bases.conj().swapaxes(1, 2) @ p.residuals) ** 2, axis=(1, 2))
    return costs.clip(0)
