"""Approximations of the Koopman operator, and their spectra."""

from koopalg.koopman.forecast import Forecast
from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.kernel_operator import KernelOperator
from koopalg.koopman.pseudospectrum import Pseudospectrum
from koopalg.koopman.reproducing_kernel import ReproducingKernel
from koopalg.koopman.resolvent_smoothing import smooth_by_resolvent
from koopalg.koopman.schur import SchurForm
from koopalg.koopman.spectrum import Eigenpair, Spectrum
from koopalg.koopman.unitary import UnitaryApproximation

__all__ = [
    "Eigenpair",
    "Forecast",
    "GalerkinOperator",
    "KernelOperator",
    "Pseudospectrum",
    "ReproducingKernel",
    "SchurForm",
    "Spectrum",
    "UnitaryApproximation",
    "smooth_by_resolvent",
]
