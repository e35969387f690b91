"""The first moments of a measure, and the methods that recover a measure from them."""

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_positive, as_real
from koopalg._support.arrays import as_numeric, finite_copy, roundoff
from koopalg._support.markup import latex_moments, latex_number
from koopalg._support.text import short_list
from koopalg._support.values import Array, Value
from koopalg.data import SnapshotData
from koopalg.dictionaries.dictionary import StateFunction, as_dictionary
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.measures import rules
from koopalg.measures.angles import as_angle_list, at_angles, even_edges
from koopalg.measures.autocorrelation import ensemble_moments, series_moments
from koopalg.measures.christoffel import Christoffel
from koopalg.measures.densities import Series
from koopalg.measures.filters import Filter, as_filter
from koopalg.measures.kinds import AtomicMeasure, DensityMeasure
from koopalg.measures.measure import measure_of
from koopalg.measures.positivity import TOLERANCE

# The default grid of `nonnegative`. A finer one places atoms better, in a larger dense problem.
_GRID_ANGLES_PER_MOMENT = 8
# So many moments fit on about a line when they are printed.
_LISTED_MOMENTS = 6


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Moments(Value):
    """The moments c_n = ⟨𝒦ⁿg, g⟩ = ∫ exp(inθ) dξ for n = 0, …, N. Also c_{−n} = conj(c_n).

    Each method turns them into a `SpectralMeasure`. The linear ones, `interpolatory`, `fourier`
    and `filtered`, take the moments of any signed measure. The others need a positive one.

    Parameters
    ----------
    values
        c_0, …, c_N, of which the first is real.

    Examples
    --------
    >>> from koopalg import AtomicMeasure
    >>> moments = AtomicMeasure([-2.0, 0.7], [1, 3]).moments(10)
    >>> rule = moments.gauss_szego()
    >>> rule.angles.round(12), rule.weights.round(12)
    (array([-2. ,  0.7]), array([1., 3.]))
    >>> moments.atom_mass([0.7, 2.0]).round(1)
    array([3., 0.])
    """

    values: Array
    _precision: float

    def __init__(self, values: ArrayLike) -> None:
        precision = roundoff(as_numeric(values, "values"))
        c = finite_copy(values, "values").astype(np.complex128)
        if c.ndim != 1 or not c.size:
            raise KoopalgValueError(f"values must list c_0 to c_N, but has shape {c.shape}.")
        if abs(c[0].imag) > precision**0.5 * np.abs(c).max():
            raise KoopalgValueError(
                f"c_0 is the mass of the measure, so it must be real, and it is {c[0]:g}. "
                "Give c_0 to c_N, without the negative orders."
            )
        c[0] = c[0].real
        self.__attrs_init__(c, precision)

    @classmethod
    def from_series(cls, series: ArrayLike, order: int, *, unbiased: bool = False) -> Self:
        """Time averages of x[k + n] conj(x[k]) along one series, in O(T log N).

        The series is read in pieces, so it may be a memory map. Its mean is not removed, and
        shows as an atom at θ = 0.

        Parameters
        ----------
        series
            The T values of an observable along an ergodic trajectory.
        order
            N, which must be less than T, and should be much less.
        unbiased
            Divide each sum by its number of terms, T − n. The default divides by T, which always
            gives the moments of a positive measure.
        """
        if isinstance(series, SnapshotData):
            raise KoopalgTypeError(
                "series must be an array. For SnapshotData, use Moments.from_data(g, data, order)."
            )
        return cls(series_moments(series, as_count(order, "order", 0), unbiased))

    @classmethod
    def from_data(cls, g: StateFunction, data: SnapshotData, order: int) -> Self:
        """Weighted sums of g(x_n) conj(g(x_0)), over every window of order + 1 states.

        With ``SnapshotData.from_map(F, quadrature, steps=order)`` these are the quadrature's own
        inner products. The weights should sample a measure that the map preserves.

        Parameters
        ----------
        g
            A function that maps (M, d) states to M values, or an `Observable`.
        data
            The trajectories. The weight of each is shared among its windows.
        order
            N.
        """
        observable = as_dictionary(g, "The first argument, g,")
        as_instance(data, SnapshotData, "data", "For a plain series, use Moments.from_series.")
        return cls(ensemble_moments(observable, data, as_count(order, "order", 0)))

    @property
    def order(self) -> int:
        """The highest order N, which is one less than the number of moments."""
        return len(self.values) - 1

    def interpolatory(self, angles: ArrayLike | None = None) -> AtomicMeasure:
        """The rule on 2N + 1 distinct angles that has these moments.

        By default the angles are those of the roots of unity, and it takes one FFT. On others it
        takes O(N³). Weights may be negative: the rule's `total_variation` bounds its error.
        """
        if angles is None:
            return measure_of(rules.equispaced_rule(self.values), None)
        rule = rules.interpolatory_rule(self.values, as_angle_list(angles, "angles"))
        return measure_of(rule, None)

    def gauss_szego(
        self, node: float | None = None, *, tolerance: float | None = None
    ) -> AtomicMeasure:
        """A rule of N + 1 nodes and positive weights that has these moments. It takes O(N³).

        There is one such rule through each angle, and `node` chooses that angle. A measure of at
        most N atoms is recovered instead, since no other has its moments.

        `tolerance` is the error allowed in the moments, relative to c_0. The default is 1e-10, or
        more for float32 values. Raise it for moments that were rounded or estimated.
        """
        angle = None if node is None else as_real(node, "node")
        default = max(TOLERANCE, len(self) * self._precision)
        slack = default if tolerance is None else as_positive(tolerance, "tolerance")
        return measure_of(rules.gauss_szego_rule(self.values, angle, slack), None)

    def nonnegative(self, angles: ArrayLike | None = None) -> AtomicMeasure:
        """The non-negative weights on a grid that come nearest to these moments.

        The default grid has 8(N + 1) equally spaced angles. A `KoopalgWarning` gives the mismatch
        if there is one. This is a dense least-squares problem, for N up to some hundreds.
        """
        if angles is None:
            angles = even_edges(_GRID_ANGLES_PER_MOMENT * len(self))[:-1]
        rule = rules.nonnegative_rule(self.values, as_angle_list(angles, "angles"))
        return measure_of(rule, None)

    def fourier(self) -> DensityMeasure:
        """The truncated Fourier series Σ c_k exp(−ikθ)/2π. It rings near jumps and atoms."""
        return measure_of(None, Series(self.values))

    def filtered(self, filter: Filter) -> DensityMeasure:
        """The series Σ ν(k/N) c_k exp(−ikθ)/2π: the measure smoothed by ``filter.kernel(N)``."""
        return self.fourier().smooth(as_filter(filter).kernel(self.order))

    def christoffel_darboux(self, regularization: float = 1.0) -> DensityMeasure:
        """The density ((N + 1)/K_N − s)/2π, which is never negative and converges like 1/N.

        K_N is ``Σ|p_n|²`` over the orthonormal polynomials of ξ + s·dθ/2π up to degree N, and s is
        `regularization` times c_0. It estimates the continuous part, and does not keep the mass.
        It takes O(N²), and then O(N) an angle.
        """
        return measure_of(None, Christoffel.of(self.values, regularization))

    def atom_mass(self, angles: ArrayLike, regularization: float = 1.0) -> Any:
        """1/K_N − s/(N + 1), as in `christoffel_darboux`: the mass of the atom at each angle.

        It is an upper bound, which falls to that mass as N grows.
        """
        return at_angles(Christoffel.of(self.values, regularization).atom_masses, angles)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer) and index < 0:
            raise KoopalgValueError(
                f"The index {index} is ambiguous. For that order, conjugate moments[{-index}]; "
                f"to count from the end, write moments.values[{index}]."
            )
        return self.values[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        if len(self) <= _LISTED_MOMENTS:
            return f"Moments({short_list(self.values)})"
        return f"<Moments up to order {self.order:,}, with c_0 = {self.values[0].real:.6g}>"

    def _repr_latex_(self) -> str:
        return latex_moments(self.values, latex_number)
