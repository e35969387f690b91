"""An error bar on any number that a fitted operator gives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, require_callable
from koopalg._support.arrays import as_double, as_numeric
from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.evidence.jackknife import standard_error
from koopalg.evidence.policy import BLOCKS
from koopalg.koopman.controlled import ControlledOperator
from koopalg.koopman.model import Model
from koopalg.results import Estimate


def jackknife(
    statistic: Callable[[Any], ArrayLike], K: Model | ControlledOperator, folds: int = BLOCKS
) -> Estimate:
    """A statistic of an operator, with its standard error from sampling.

    The data is cut into contiguous blocks, or into groups of whole trajectories, and the operator
    is fitted without each in turn, at the same dimension. That takes one pass over the data, and
    the statistic `folds` + 1 times. Blocks should be much longer than the system's memory.

    The error leaves out that of the dictionary, and the bias that sensor noise causes. The nodes
    of a Gauss or periodic rule are no sample, and give an error of zero.

    Parameters
    ----------
    statistic
        A function from an operator like K to a number or an array. Its entries must keep their
        meaning when the data changes a little: sort eigenvalues by modulus, not by residual.
    K
        Any fitted operator or approximation that has its data, or that was streamed or merged.
    folds
        The number of blocks. A streamed or merged operator has at most 16.

    Examples
    --------
    >>> from koopalg import Coordinates, GalerkinOperator, SnapshotData
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 10_000))
    >>> K = GalerkinOperator(Coordinates(), SnapshotData(x, 0.5 * x + noise))
    >>> slope = jackknife(lambda K: K.matrix[0, 0], K)
    >>> print(f"{slope.value:.2f} ± {slope.error:.2f}")
    0.49 ± 0.01
    """
    require_callable(statistic, "The first argument, statistic,")
    if not isinstance(K, Model | ControlledOperator):
        raise KoopalgTypeError(
            f"K must be a fitted operator, not {type(K).__name__}. Pass a GalerkinOperator or "
            "another such, or an Approximation of one."
        )
    models = K._replicates(as_count(folds, "folds", 2))
    value = _numbers(statistic(K), "all the data")
    with without_warnings():
        replicates = [_numbers(statistic(model), "a part of the data") for model in models]
    if other := {replicate.shape for replicate in replicates} - {value.shape}:
        raise KoopalgValueError(
            f"The statistic has shape {value.shape} on all the data, and {other.pop()} on a part "
            "of it. Return a fixed number of values, such as the three largest."
        )
    stacked = np.stack(replicates)
    return Estimate(value[()], standard_error(stacked)[()], stacked)


def _numbers(result: ArrayLike, where: str) -> Array:
    numbers = np.array(as_double(as_numeric(result, "The result of statistic")))
    if not np.isfinite(numbers).all():
        raise KoopalgValueError(f"The statistic is not finite on {where}, so it has no error.")
    return numbers
