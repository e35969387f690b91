"""Koopman spectra from data, each eigenvalue with its residual.

The public names are those below, and those of `koopalg.methods`, `koopalg.systems`,
`koopalg.symbolic`, `koopalg.testing` and `koopalg.sklearn`. Each layer is imported when a name of
it is first used.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from koopalg import methods, systems
    from koopalg.algebra import (
        Eigendecomposition,
        Observable,
        ObservableSpace,
        Operator,
        SingularValueDecomposition,
        identity,
    )
    from koopalg.data import Quadrature, SnapshotData
    from koopalg.dictionaries import (
        Chebyshev,
        Constant,
        Coordinates,
        Delays,
        Dictionary,
        Fourier,
        Hermite,
        HermiteFunctions,
        Indicators,
        Legendre,
        Monomials,
        Orthogonal,
        RadialBasis,
        ReproducingKernel,
    )
    from koopalg.errors import (
        ConvergenceError,
        FileError,
        KoopalgError,
        KoopalgTypeError,
        KoopalgValueError,
        KoopalgWarning,
        MemoryLimitError,
        MissingExtraError,
        SpaceMismatchError,
    )
    from koopalg.io import read_data
    from koopalg.koopman import (
        Approximation,
        ControlledOperator,
        GalerkinOperator,
        KernelOperator,
        StochasticOperator,
        UnitaryApproximation,
        implied_time_scales,
        jackknife,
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
    from koopalg.modes import (
        DynamicModes,
        ModalSchurForm,
        dmd,
        laplace_average,
        laplace_projection,
    )
    from koopalg.operators import (
        Derivative,
        FunctionOperator,
        Generator,
        Koopman,
        Multiplication,
        Transfer,
    )
    from koopalg.oscillations import FittedMode, FittedModes, optimized_dmd
    from koopalg.oscillations.resonances import Resonance, Resonances, resonances
    from koopalg.plotting import plot
    from koopalg.refinement import Refinement, learn, refine
    from koopalg.results import (
        Eigenpair,
        Estimate,
        Forecast,
        ImpliedTimeScales,
        Partition,
        PrincipalAngles,
        Pseudospectrum,
        SchurForm,
        Spectrum,
        StochasticSpectrum,
    )
    from koopalg.storage import load, save

__version__ = "0.1.0"

__all__ = [
    "Approximation",
    "AtomicMeasure",
    "Chebyshev",
    "Constant",
    "ControlledOperator",
    "ConvergenceError",
    "Coordinates",
    "Delays",
    "DensityMeasure",
    "Derivative",
    "Dictionary",
    "DynamicModes",
    "Eigendecomposition",
    "Eigenpair",
    "Estimate",
    "FileError",
    "Filter",
    "FilterKernel",
    "FittedMode",
    "FittedModes",
    "Forecast",
    "Fourier",
    "FunctionOperator",
    "GalerkinOperator",
    "Generator",
    "Hermite",
    "HermiteFunctions",
    "ImpliedTimeScales",
    "Indicators",
    "KernelOperator",
    "KoopalgError",
    "KoopalgTypeError",
    "KoopalgValueError",
    "KoopalgWarning",
    "Koopman",
    "Legendre",
    "MemoryLimitError",
    "MissingExtraError",
    "MixedMeasure",
    "ModalSchurForm",
    "Moments",
    "Monomials",
    "Multiplication",
    "Observable",
    "ObservableSpace",
    "Operator",
    "Orthogonal",
    "Partition",
    "PrincipalAngles",
    "Pseudospectrum",
    "Quadrature",
    "RadialBasis",
    "RationalKernel",
    "Refinement",
    "ReproducingKernel",
    "Resonance",
    "Resonances",
    "SchurForm",
    "SingularValueDecomposition",
    "SmoothingKernel",
    "SnapshotData",
    "SpaceMismatchError",
    "SpectralMeasure",
    "Spectrum",
    "StochasticOperator",
    "StochasticSpectrum",
    "Transfer",
    "UnitaryApproximation",
    "dmd",
    "identity",
    "implied_time_scales",
    "jackknife",
    "laplace_average",
    "laplace_projection",
    "learn",
    "load",
    "methods",
    "optimized_dmd",
    "plot",
    "read_data",
    "refine",
    "resonances",
    "save",
    "smooth_by_resolvent",
    "systems",
]


_LAYERS = (
    "errors",
    "data",
    "dictionaries",
    "algebra",
    "measures",
    "results",
    "koopman",
    "modes",
    "oscillations.resonances",  # before its parent, in which that name is the package
    "oscillations",
    "operators",
    "refinement",
    "plotting",
    "storage",
    "io",
)
_PACKAGES = ("methods", "systems", "symbolic", "testing", "sklearn")

# Hidden from type checkers, which would otherwise accept every misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"koopalg.{name}")
        for layer in _LAYERS if name in __all__ else ():
            if (
                found := getattr(importlib.import_module(f"koopalg.{layer}"), name, None)
            ) is not None:
                return globals().setdefault(name, found)
        raise AttributeError(f"module 'koopalg' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *_PACKAGES, "__version__"})
