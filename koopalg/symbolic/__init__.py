"""The same objects in SymPy, with no rounding and no sampling."""

from koopalg.symbolic.dictionaries import SymbolicDictionary, expressions, formula
from koopalg.symbolic.galerkin import ExactGalerkin, System
from koopalg.symbolic.measure import Measure
from koopalg.symbolic.moments import ExactMoments
from koopalg.symbolic.smoothing import (
    exact_filter,
    filter_order,
    kernel_poles,
    kernel_residues,
    order_conditions,
    vandeven,
)

__all__ = [
    "ExactGalerkin",
    "ExactMoments",
    "Measure",
    "SymbolicDictionary",
    "System",
    "exact_filter",
    "expressions",
    "filter_order",
    "formula",
    "kernel_poles",
    "kernel_residues",
    "order_conditions",
    "vandeven",
]
