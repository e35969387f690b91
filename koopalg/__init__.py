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
from koopalg.koopman import (
    Eigenpair,
    GalerkinOperator,
    Pseudospectrum,
    Spectrum,
    UnitaryApproximation,
    smooth_by_resolvent,
)
from koopalg.measures import (
    AtomicMeasure,
    DensityMeasure,
    Filter,
    FilterKernel,
    MixedMeasure,
    Moments,
    RationalKernel,
    SmoothingKernel,
    SpectralMeasure,
)

__version__ = "0.1.0"

__all__ = [
    "AtomicMeasure",
    "Chebyshev",
    "Constant",
    "Coordinates",
    "Delays",
    "DensityMeasure",
    "Dictionary",
    "Eigenpair",
    "Filter",
    "FilterKernel",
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
    "MixedMeasure",
    "Moments",
    "Monomials",
    "Observable",
    "ObservableSpace",
    "Operator",
    "Pseudospectrum",
    "Quadrature",
    "RadialBasis",
    "RationalKernel",
    "SmoothingKernel",
    "SnapshotData",
    "SpaceMismatchError",
    "SpectralMeasure",
    "Spectrum",
    "UnitaryApproximation",
    "identity",
    "smooth_by_resolvent",
    "systems",
]
