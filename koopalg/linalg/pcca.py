"""PCCA+: the combinations of some slow functions that are most like the indicators of sets.

Each function here takes the values of k real functions at some states, as columns that are
orthonormal for weights of sum 1, with the constant first. It returns k × k combinations.
"""

import numpy as np

from koopalg._support.values import Array

# The simplex search stops at these changes, which move a membership in its fourth place.
_SEARCHED_TO = 1e-4
# The search starts near its end, so for many sets it is cut short at a cost of seconds.
_MOST_TRIALS = 2000
# Tails of up to these shares of the weight are left out in turn, when a first simplex is sought.
_TRIMMED = (0, 0.01, 0.1)
# Medians settle in two or three rounds.
_ROUNDS = 10


def crispest(values: Array) -> Array:
    """The combinations of greatest crispness that are nowhere negative, and that add up to 1."""
    from scipy.optimize import minimize

    count, others = values.shape[1], np.ascontiguousarray(values[:, 1:].T)

    def feasible(free: Array) -> Array:
        rows = free.reshape(count - 1, count - 1)
        rows = np.column_stack([-rows.sum(axis=1), rows])
        first = -(rows.T @ others).min(axis=1)
        return np.asarray(np.vstack([first, rows]) / first.sum())

    def fuzziness(free: Array) -> float:
        return -float(np.sum((mixing := feasible(free)) ** 2 / mixing[0]))

    free = np.linalg.inv(_corners(values))[1:, 1:].ravel()
    if count > 2:
        limits = {"xatol": _SEARCHED_TO, "fatol": _SEARCHED_TO, "maxfev": _MOST_TRIALS}
        free = minimize(fuzziness, free, method="Nelder-Mead", options=limits).x  # type: ignore[call-overload]
    return feasible(free)


def between_plateaus(values: Array, weights: Array) -> Array:
    """The combinations that are 1 at the median of one set, and 0 at those of the others.

    Smooth functions overshoot where states are rare, and there the extremes would set the scale.
    """
    count, reach = values.shape[1], np.sum(values**2, axis=1)
    best, most = _corners(values), -np.inf
    for share in _TRIMMED:
        cut = np.quantile(reach, 1 - share, weights=weights, method="inverted_cdf")
        corners = _corners(values[reach <= cut])
        for _ in range(_ROUNDS):
            members = (values @ np.linalg.pinv(corners)).argmax(axis=1) == np.arange(count)[:, None]
            if not members.any(axis=1).all():
                break
            corners, before = np.array([_median(values[m], weights[m]) for m in members]), corners
            if np.array_equal(corners, before):
                break
        shares = members * weights
        explained = np.sum((shares @ values) ** 2 / shares.sum(axis=1)[:, None].clip(min=1e-300))
        if explained > most and np.linalg.matrix_rank(corners) == count:
            best, most = corners, explained
    return np.linalg.inv(best)


def _median(values: Array, weights: Array) -> Array:
    return np.asarray(np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf"))


def _corners(values: Array) -> Array:
    """The rows of the inner simplex: each is the furthest from the flat through those before it."""
    chosen = [int(np.argmax(np.sum(values**2, axis=1)))]
    rest = values - values[chosen[0]]
    for _ in range(1, values.shape[1]):
        lengths = np.sum(rest**2, axis=1)
        chosen.append(j := int(lengths.argmax()))
        rest = rest - np.outer(rest @ rest[j], rest[j]) / (lengths[j] or 1)
    return np.asarray(values[chosen])
