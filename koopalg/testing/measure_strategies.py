"""Strategies for measures, moments, filters and kernels. No measure is symmetric by design."""

import math

import attrs
import numpy as np
from hypothesis import strategies as st

from koopalg._support.values import Array
from koopalg.measures import (
    AtomicMeasure,
    DensityMeasure,
    Filter,
    Moments,
    RationalKernel,
    SpectralMeasure,
)

# Angles in tenths of a radian, which keeps atoms apart. An atom at 0 would hide a wrong sign.
_TENTHS = st.integers(-31, 31).filter(bool)
# Hypothesis draws a seed and not each entry, so that arrays stay generic as it shrinks them.
GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def weight_lists(count: int) -> st.SearchStrategy[list[int]]:
    """Lists of `count` weights from 1 to 9: uneven, well conditioned and easy to read."""
    return st.lists(st.integers(1, 9), min_size=count, max_size=count)


def angles() -> st.SearchStrategy[float]:
    """Angles in [−π, π), in hundredths of a radian."""
    return st.integers(-314, 314).map(lambda k: k / 100)


@st.composite
def atomic_measures(draw: st.DrawFn, min_atoms: int = 1, max_atoms: int = 5) -> AtomicMeasure:
    """Positive atoms with uneven weights, at least 0.08 apart."""
    places = draw(st.lists(_TENTHS, min_size=min_atoms, max_size=max_atoms, unique=True))
    weights = draw(weight_lists(len(places)))
    return AtomicMeasure(np.array(places) / 10, weights)


@attrs.frozen
class _PoissonKernels:
    centers: tuple[float, ...]
    masses: tuple[float, ...]
    radius: float

    @property
    def __name__(self) -> str:
        return f"Poisson kernels of radius {self.radius} at {self.centers} times {self.masses}"

    def __call__(self, theta: Array) -> Array:
        distances = np.abs(np.exp(1j * np.subtract.outer(theta, self.centers)) - self.radius)
        return np.asarray((1 - self.radius**2) / distances**2 @ self.masses / (2 * math.pi))


@st.composite
def density_measures(draw: st.DrawFn) -> DensityMeasure:
    """Positive analytic densities: sums of one to three Poisson kernels."""
    atoms, radius = draw(atomic_measures(max_atoms=3)), draw(st.sampled_from([0.5, 0.3, 0.7]))
    return DensityMeasure(
        _PoissonKernels(tuple(atoms.angles.tolist()), tuple(atoms.weights.tolist()), radius)
    )


def spectral_measures() -> st.SearchStrategy[SpectralMeasure]:
    """Positive measures of all three kinds."""
    mixed = st.builds(AtomicMeasure.__add__, atomic_measures(), density_measures())
    return st.one_of(atomic_measures(), density_measures(), mixed)


def moments(
    measures: st.SearchStrategy[SpectralMeasure] | None = None, max_order: int = 12
) -> st.SearchStrategy[Moments]:
    """The first moments of positive measures, or of those given."""
    source = spectral_measures() if measures is None else measures
    return st.builds(SpectralMeasure.moments, source, st.integers(0, max_order))


def filters() -> st.SearchStrategy[Filter]:
    """The built-in filters, with Vandeven's up to order 8."""
    fixed = st.sampled_from([Filter.hat(), Filter.cosine(), Filter.parzen(), Filter.bump()])
    return fixed | st.integers(1, 8).map(Filter.vandeven)


@st.composite
def rational_kernels(draw: st.DrawFn, max_order: int = 6) -> RationalKernel:
    """Kernels of width 0.02 to 1. Some have poles that make them asymmetric."""
    order, epsilon = draw(st.integers(1, max_order)), draw(st.sampled_from([0.5, 1, 0.1, 0.02]))
    if not draw(st.booleans()):
        return RationalKernel(order, epsilon)
    heights = draw(st.lists(st.sampled_from([1, 0.5, 1.5]), min_size=order, max_size=order))
    poles = 0.5 * np.arange(order) - 0.7 + 1j * np.array(heights)
    return RationalKernel(order, epsilon, poles=poles)
