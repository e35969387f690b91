"""Measures on the circle, their moments, and the filters and kernels that smooth them."""

from koopalg.measures.filters import Filter, FilterKernel
from koopalg.measures.kernels import RationalKernel, SmoothingKernel
from koopalg.measures.kinds import AtomicMeasure, DensityMeasure, MixedMeasure
from koopalg.measures.measure import SpectralMeasure
from koopalg.measures.moments import Moments

__all__ = [
    "AtomicMeasure",
    "DensityMeasure",
    "Filter",
    "FilterKernel",
    "MixedMeasure",
    "Moments",
    "RationalKernel",
    "SmoothingKernel",
    "SpectralMeasure",
]
