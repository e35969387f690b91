"""Small disturbances of plane Poiseuille flow: the Orr–Sommerfeld equation."""

import math

import attrs
import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_positive
from koopalg._support.arrays import finite_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.operators import FunctionOperator, Generator

# The Chebyshev coefficients of the start that Jovanović, Schmid and Nichols used.
_START = (
    -0.4326,
    -1.6656,
    0.1253,
    0.2877,
    -1.1465,
    1.1909,
    1.1892,
    -0.0376,
    0.3273,
    0.1746,
    -0.1867,
)


def _as_positive(value: float) -> float:
    return as_positive(value, "A parameter")


def _as_points(value: int) -> int:
    return as_count(value, "points", 4)


@attrs.frozen(slots=False)
class Poiseuille(Value):
    """The linear system v̇ = Ωv for the wall-normal velocity of a wave on the flow U = 1 − y².

    With Δ = D² − k², the generator is Ω = Δ⁻¹(Δ²/Re + ik(U″ − UΔ)), and v = v′ = 0 at y = ±1. It is
    collocated at the interior Chebyshev points.

    Parameters
    ----------
    reynolds
        Re.
    wavenumber
        k, along the flow.
    points
        The number of interior points, which is the dimension of the state.

    Examples
    --------
    >>> flow = Poiseuille()
    >>> print(flow.phase_speeds(flow.eigenvalues()[0]).round(7))
    (0.2375265+0.0037397j)
    """

    reynolds: float = attrs.field(default=10_000.0, converter=_as_positive)
    wavenumber: float = attrs.field(default=1.0, converter=_as_positive)
    points: int = attrs.field(default=150, converter=_as_points)

    @property
    def grid(self) -> Array:
        """The points y, from the upper wall to the lower."""
        return np.cos(math.pi * np.arange(1, self.points + 1) / (self.points + 1))

    @lazy
    def generator(self) -> Array:
        """The matrix Ω."""
        require_memory(200 * self.points**2, f"A grid of {self.points:,} points", "Use fewer.")
        y, k, one = self.grid[:, None], self.wavenumber, np.eye(self.points)
        _, D2, D3, D4 = (D[1:-1, 1:-1] for D in _derivatives(self.points + 1, 4))
        # Writing v = (1 − y²)q, with q = 0 at the walls, clamps the fourth derivative.
        clamped = ((1 - y**2) * D4 - 8 * y * D3 - 12 * D2) / (1 - y.T**2)
        laplacian, squared = D2 - k**2 * one, clamped - 2 * k**2 * D2 + k**4 * one
        advection = 1j * k * (-2 * one - (1 - y**2) * laplacian)
        return np.linalg.solve(laplacian, squared / self.reynolds + advection)

    def generator_operator(self) -> FunctionOperator:
        """The generator g ↦ Ax·∇g on polynomials of the state x, for the matrix A = `generator`."""
        return Generator(self._velocity)

    def _velocity(self, states: Array) -> Array:
        return np.asarray(states @ self.generator.T)

    def propagator(self, dt: float = 1.0) -> Array:
        """The matrix exp(Ω dt), which takes each state to the next."""
        return np.asarray(scipy.linalg.expm(as_positive(dt, "dt") * self.generator))

    def eigenvalues(self, dt: float = 1.0) -> Array:
        """The propagator's eigenvalues, from the least stable to the most."""
        rates = np.linalg.eigvals(self.generator)
        return np.asarray(np.exp(as_positive(dt, "dt") * rates[np.argsort(-rates.real)]))

    def phase_speeds(self, eigenvalues: ArrayLike, dt: float = 1.0) -> Array:
        """C = i log λ/(k dt). A wave with Im c > 0 grows."""
        values = finite_copy(eigenvalues, "eigenvalues").astype(np.complex128)
        if not values.all():
            raise KoopalgValueError("The eigenvalue 0 has no phase speed. Leave it out.")
        return np.asarray(1j * np.log(values) / (self.wavenumber * as_positive(dt, "dt")))

    def snapshots(self, samples: int = 101, dt: float = 1.0, *, skip: int = 11) -> SnapshotData:
        """One orbit from the start that Jovanović, Schmid and Nichols used, from step `skip` on."""
        count, first = as_count(samples, "samples", 2), as_count(skip, "skip", 0)
        require_memory(32 * (count + first) * self.points, "This orbit", "Use fewer samples.")
        step, y = self.propagator(dt), self.grid
        states = [(1 - y**2) ** 2 * chebyshev.chebval(y, _START) + 0j]
        for _ in range(first + count - 1):
            states.append(step @ states[-1])
        return SnapshotData.from_trajectory(states[first:], dt)


def _derivatives(degree: int, count: int) -> list[Array]:
    """The first derivatives of the interpolant at the points cos(jπ/degree), as matrices."""
    angles = math.pi * np.arange(degree + 1) / degree
    # Differences of cosines, as products of sines, keep their digits near the walls.
    gaps = (
        -2
        * np.sin(np.add.outer(angles, angles) / 2)
        * np.sin(np.subtract.outer(angles, angles) / 2)
    )
    np.fill_diagonal(gaps, np.inf)
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    matrices = [np.eye(degree + 1)]
    for order in range(1, count + 1):
        last = matrices[-1]
        D = order / gaps * (weights / weights[:, None] * last.diagonal()[:, None] - last)
        matrices.append(D - np.diag(D.sum(axis=1)))
    return matrices[1:]
