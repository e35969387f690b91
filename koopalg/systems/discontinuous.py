"""A measure on which to compare moment methods."""

import numpy as np

from koopalg._support.values import Array
from koopalg.measures import DensityMeasure


def discontinuous_measure() -> DensityMeasure:
    """The test measure of Colbrook, Drmač and Horning, whose density jumps at ±1.

    The density is 3 exp(cos θ) + 5(1 + sign(θ + 1) − sign(θ − 1)) exp(sin²θ).

    Examples
    --------
    >>> discontinuous_measure().moments(2).values.real.round(4)
    array([105.8956,  32.4627,  -1.3161])
    """
    return DensityMeasure(_density, breakpoints=[-1, 1])


def _density(theta: Array) -> Array:
    step = 1 + np.sign(theta + 1) - np.sign(theta - 1)
    return np.asarray(3 * np.exp(np.cos(theta)) + 5 * step * np.exp(np.sin(theta) ** 2))
