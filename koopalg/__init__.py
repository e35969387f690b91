"""Koopman spectra from data, each eigenvalue with its residual.

The public names are those below, and those of `koopalg.systems`, `koopalg.symbolic` and
`koopalg.testing`. The last two are imported when they are first used.
"""

import importlib
from types import ModuleType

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
    Forecast,
    GalerkinOperator,
    KernelOperator,
    Pseudospectrum,
    ReproducingKernel,
    SchurForm,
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
from koopalg.modes import DynamicModes, dmd, laplace_average, laplace_projection

__version__ = "0.1.0"

__all__ = [
    "AtomicMeasure",
    "Chebyshev",
    "Constant",
    "Coordinates",
    "Delays",
    "DensityMeasure",
    "Dictionary",
    "DynamicModes",
    "Eigenpair",
    "Filter",
    "FilterKernel",
    "Forecast",
    "Fourier",
    "GalerkinOperator",
    "Hermite",
    "Indicators",
    "KernelOperator",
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
    "ReproducingKernel",
    "SchurForm",
    "SmoothingKernel",
    "SnapshotData",
    "SpaceMismatchError",
    "SpectralMeasure",
    "Spectrum",
    "UnitaryApproximation",
    "dmd",
    "identity",
    "laplace_average",
    "laplace_projection",
    "smooth_by_resolvent",
    "systems",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("symbolic", "testing"):
        return importlib.import_module(f"koopalg.{name}")
    raise AttributeError(f"module 'koopalg' has no attribute {name!r}")
