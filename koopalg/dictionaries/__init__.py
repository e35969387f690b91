"""Finite sets of functions of the state."""

from koopalg.dictionaries.delays import Delays
from koopalg.dictionaries.dictionary import Dictionary
from koopalg.dictionaries.fourier import Fourier
from koopalg.dictionaries.hermite_functions import HermiteFunctions
from koopalg.dictionaries.indicators import Indicators
from koopalg.dictionaries.orthogonal import Orthogonal
from koopalg.dictionaries.polynomials import (
    Chebyshev,
    Constant,
    Coordinates,
    Hermite,
    Legendre,
    Monomials,
)
from koopalg.dictionaries.radial import RadialBasis
from koopalg.dictionaries.reproducing_kernel import ReproducingKernel

__all__ = [
    "Chebyshev",
    "Constant",
    "Coordinates",
    "Delays",
    "Dictionary",
    "Fourier",
    "Hermite",
    "HermiteFunctions",
    "Indicators",
    "Legendre",
    "Monomials",
    "Orthogonal",
    "RadialBasis",
    "ReproducingKernel",
]
