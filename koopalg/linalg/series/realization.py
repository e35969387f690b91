"""The poles of a series' correlations, from the canonical correlations of its past and future.

Rows hold the past P, the future F and the future one step later, F⁺. If the correlations are sums
of λⁿ, then P*F and P*F⁺ are a pencil with those λ. The past is only an instrument in it, so white
noise in the series gives no bias.
"""

import math
from typing import Self

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.spectral import eigen

RIDGE = 1e-10
"""Added to unit variances. It is a hundred times the round-off of a Gram matrix of 500 delays, so
the directions that clean data lacks have no correlation. It only weights the pencil."""

# The two correlations of an oscillation are nearly equal. Near chance their ratio is above this.
_PARTNER = 0.7


@attrs.frozen(eq=False)
class CanonicalPairs:
    """The combinations of the past and of the future that are best correlated, best first.

    Attributes
    ----------
    past, future
        The coefficients of each pair, in columns. Each combination has unit variance.
    advanced
        The covariances of the past's combinations with the future's one step later.
    """

    correlations: Array
    past: Array
    future: Array
    advanced: Array

    @classmethod
    def of(cls, past: Array, future: Array, cross: Array, advanced: Array) -> Self:
        """From P*P, F*F, P*F and P*F⁺, for columns of about unit variance."""
        left, right = _root(past), _root(future)
        whitened = _solved(left, _solved(right, cross.conj().T, "C").conj().T, "C")
        U, correlations, Vh = scipy.linalg.svd(whitened, full_matrices=False, check_finite=False)
        U, V = _solved(left, U, "N"), _solved(right, Vh.conj().T, "N")
        return cls(correlations.clip(1e-100, 1), U, V, U.conj().T @ advanced @ V)

    def transition(self, order: int) -> Array:
        """The matrix that advances the leading combinations. Its eigenvalues are the poles."""
        return np.asarray(self.advanced[:order, :order] / self.correlations[:order])

    def poles(self, order: int) -> Array:
        """The eigenvalues of `transition`."""
        return eigen.eigenpairs(self.transition(order))[0] if order else np.empty(0, complex)

    @property
    def strengths(self) -> Array:
        """c/√(1 − c²): the size of what each pair predicts, over that of what it does not."""
        return np.asarray(self.correlations / np.sqrt((1 - self.correlations**2).clip(min=RIDGE)))

    def order(self, chance: float | Array) -> int:
        """How many leading pairs are stronger than `chance`, without splitting an oscillation."""
        order = int(np.argmin(np.append(self.strengths > chance, False)))
        c = self.correlations
        if (
            np.isrealobj(self.advanced)
            and 0 < order < len(c)
            and c[order] > _PARTNER * c[order - 1]
        ):
            before, after = (np.sum(self.poles(n).imag == 0) for n in (order, order + 1))
            return order + int(after < before)
        return order


def chance_strength(delays: int, channels: int, samples: float) -> float:
    """The strength that noise alone passes in about 1 record of 200.

    Once both sides are whitened, chance leaves a block Hankel matrix of independent entries,
    whatever the noise's colour. Its norm is near 2√(delays·channels/samples), and its tail is under
    √(delays/samples) more. The other factors are Wachter's, for a past that is not short.
    """
    size = delays * channels
    if samples <= 2 * size:
        return math.inf
    edge = 2 * math.sqrt(channels) + 1
    return edge * math.sqrt(delays * (samples - size)) / (samples - 2 * size)


def autoregressive_order(covariance: Array, channels: int, samples: float) -> int:
    """The order that Akaike's criterion, corrected for short records, gives an autoregression.

    The covariance is that of consecutive samples, each with all its channels. Block k of its
    Cholesky factor's diagonal is the error of predicting a sample from the k before it.
    """
    logs = 2 * np.log(_root(covariance).diagonal().real).reshape(-1, channels).sum(axis=1)
    unknowns = channels * np.arange(len(logs))
    spare = (samples - unknowns - channels - 1).clip(min=1e-9)
    return int(np.argmin(logs + 2 * channels * (unknowns + channels) / spare))


def _root(covariance: Array) -> Array:
    ridge = RIDGE * max(1.0, float(covariance.diagonal().real.max()))
    return np.asarray(
        scipy.linalg.cholesky(covariance + ridge * np.eye(len(covariance)), check_finite=False)
    )


def _solved(triangle: Array, right: Array, trans: str) -> Array:
    solve = scipy.linalg.solve_triangular
    return np.asarray(solve(triangle, right, trans=trans, check_finite=False))  # type: ignore[call-overload]
