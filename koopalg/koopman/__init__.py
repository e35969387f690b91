"""Approximations of the Koopman operator."""

from koopalg.koopman.approximation import Approximation
from koopalg.koopman.controlled import ControlledOperator
from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.kernel_operator import KernelOperator
from koopalg.koopman.resampling import jackknife
from koopalg.koopman.resolvent_smoothing import smooth_by_resolvent
from koopalg.koopman.sets.time_scales import implied_time_scales
from koopalg.koopman.stochastic import StochasticOperator
from koopalg.koopman.unitary import UnitaryApproximation

__all__ = [
    "Approximation",
    "ControlledOperator",
    "GalerkinOperator",
    "KernelOperator",
    "StochasticOperator",
    "UnitaryApproximation",
    "implied_time_scales",
    "jackknife",
    "smooth_by_resolvent",
]
