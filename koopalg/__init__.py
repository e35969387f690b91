"""Koopman spectra from data, each eigenvalue with its residual.

The public names are those below, and those of `koopalg.systems` and `koopalg.testing`.
"""

from koopalg import systems
from koopalg.algebra import Observable, ObservableSpace, Operator, identity
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import (
    Chebyshev,
    Constant,
    Coordinates,
    Delays,
    Dictionary,
    Fourier,
    Hermite,
    Indicators,
    Legendre,
    Monomials,
    RadialBasis,
)
from koopalg.errors import (
    KoopalgError,
    KoopalgTypeError,
    KoopalgValueError,
    KoopalgWarning,
    MemoryLimitError,
    SpaceMismatchError,
)
from koopalg.koopman import Eigenpair, GalerkinOperator, Pseudospectrum, Spectrum

__version__ = "0.1.0"

__all__ = [
    "Chebyshev",
    "Constant",
    "Coordinates",
    "Delays",
    "Dictionary",
    "Eigenpair",
    "Fourier",
    "GalerkinOperator",
    "Hermite",
    "Indicators",
    "KoopalgError",
    "KoopalgTypeError",
    "KoopalgValueError",
    "KoopalgWarning",
    "Legendre",
    "MemoryLimitError",
    "Monomials",
    "Observable",
    "ObservableSpace",
    "Operator",
    "Pseudospectrum",
    "Quadrature",
    "RadialBasis",
    "SnapshotData",
    "SpaceMismatchError",
    "Spectrum",
    "identity",
    "systems",
]
