"""The nodes of spectral measures."""

from koopalg.linalg.circle.panels import Panels
from koopalg.measures import AtomicMeasure, DensityMeasure, MixedMeasure, Moments, RationalKernel
from koopalg.measures.christoffel import Christoffel
from koopalg.measures.densities import Density, Series, Superposition, Tabulated
from koopalg.measures.parts import Atoms, Part, Verblunsky
from koopalg.measures.smoothing import Smoothed, SmoothedAtoms
from koopalg.storage.fields import COUNT, NUMBER, SIZE, STEP, Kind, array, instance, many, row

_ATOMS, _DENSITY, _NONE = instance(Atoms), instance(Density), instance(type(None))
_KERNEL = instance(RationalKernel)

KINDS = {
    "moments": Kind(Moments, {"values": array("_"), "precision": SIZE}, is_result=True),
    "atomic_measure": Kind(AtomicMeasure, {"atoms": _ATOMS, "density": _NONE}, is_result=True),
    "density_measure": Kind(DensityMeasure, {"atoms": _NONE, "density": _DENSITY}, is_result=True),
    "mixed_measure": Kind(MixedMeasure, {"atoms": _ATOMS, "density": _DENSITY}, is_result=True),
    "atoms": Kind(Atoms, {"angles": array("n", "f"), "weights": array("n")}),
    "verblunsky": Kind(Verblunsky, {"alphas": array("_"), "mass": SIZE}),
    "series": Kind(Series, {"coefficients": array("_")}),
    "superposition": Kind(Superposition, {"terms": many(row(NUMBER, _DENSITY))}),
    "tabulated": Kind(Tabulated, {"table": instance(Panels)}),
    "panels": Kind(Panels, {"edges": array("_", "f"), "coefficients": array("__"), "error": SIZE}),
    "christoffel": Kind(Christoffel, {"alphas": array("_"), "mass": SIZE, "added": SIZE}),
    "smoothed": Kind(Smoothed, {"part": instance(Part), "kernel": _KERNEL}),
    "smoothed_atoms": Kind(SmoothedAtoms, {"part": _ATOMS, "kernel": _KERNEL}),
    "rational_kernel": Kind(
        RationalKernel,
        {
            "order": COUNT,
            "epsilon": STEP,
            "poles": array("m"),
            "residues": array("m"),
            "mass": NUMBER,
        },
    ),
}
