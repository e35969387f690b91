"""Approximations of the Koopman operator, and their spectra."""

from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.pseudospectrum import Pseudospectrum
from koopalg.koopman.spectrum import Eigenpair, Spectrum

__all__ = ["Eigenpair", "GalerkinOperator", "Pseudospectrum", "Spectrum"]
