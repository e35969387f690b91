"""The values that methods return: tables of modes, pseudospectra, forecasts and Schur forms."""

from koopalg.results.angles import PrincipalAngles
from koopalg.results.estimate import Estimate
from koopalg.results.forecast import Forecast
from koopalg.results.partition import Partition
from koopalg.results.pseudospectrum import Pseudospectrum
from koopalg.results.schur import SchurForm
from koopalg.results.spectrum import Eigenpair, Spectrum
from koopalg.results.stochastic_spectrum import StochasticSpectrum
from koopalg.results.time_scales import ImpliedTimeScales

__all__ = [
    "Eigenpair",
    "Estimate",
    "Forecast",
    "ImpliedTimeScales",
    "Partition",
    "PrincipalAngles",
    "Pseudospectrum",
    "SchurForm",
    "Spectrum",
    "StochasticSpectrum",
]
