"""Approximations of the Koopman operator, and their spectra."""

from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.pseudospectrum import Pseudospectrum
from koopalg.koopman.resolvent_smoothing import smooth_by_resolvent
from koopalg.koopman.spectrum import Eigenpair, Spectrum
from koopalg.koopman.unitary import UnitaryApproximation

__all__ = [
    "Eigenpair",
    "GalerkinOperator",
    "Pseudospectrum",
    "Spectrum",
    "UnitaryApproximation",
    "smooth_by_resolvent",
]
