"""The least residual at a point z: the smallest singular value of C − z stacked on E."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.feedback import progress
from koopalg._support.values import Array, Value, lazy
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.factor.basis import svd
from koopalg.linalg.factor.gram import adjoint_product
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.least_residual.batched_lanczos import SMALL_RESIDUAL, lanczos_residuals
from koopalg.linalg.least_residual.nearly_unitary import nearly_unitary_residuals
from koopalg.linalg.least_residual.shifted_inverse import (
    HIGHEST_RANK,
    INVERSE_TOLERANCE,
    LARGEST_NORM,
    inverse_residuals,
)
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.schur import complex_schur

# Speed: up to this dimension, an SVD at each point is too cheap for an iteration to repay.
_SMALL_DIMENSION = 80
# Speed: the same holds while points × dimension³ is below this, at any dimension.
_SMALL_WORK = 10**9
# Speed: a Schur form costs several SVDs, so it is not computed for so few points.
_FEW_POINTS = 6
# Speed: the fewest points that repay the decomposition with which a batched method starts.
_BATCHED_POINTS = 8
# Each step costs O(N²). After so many, the point takes an SVD instead.
_INVERSE_STEPS = 60
# Speed: a probe is a Cholesky factorisation, so at most one point in so many is probed.
_POINTS_PER_PROBE = 100
# About so many probes are enough, since they only choose the order of the methods.
_MOST_PROBES = 6

_Advance: TypeAlias = Callable[[int], object]
_Method: TypeAlias = Callable[[Array, _Advance], Array]


def least_residuals(compression: Compression, points: Array, tolerance: float) -> Array:
    """The smallest singular value at each point, or an upper bound within the tolerance."""
    return LeastResiduals(compression, tolerance)(points)


@attrs.frozen(slots=False, eq=False)
class LeastResiduals(Value):
    """`least_residuals` as a function of the points, which keeps its Schur form for a search."""

    compression: Compression
    tolerance: float

    def __call__(self, points: Array) -> Array:
        """The value at each of a vector of points."""
        compression = self.compression
        distinct, positions = _distinct_points(compression, points)
        size, values = len(compression.inside), np.full(len(distinct), np.nan)
        large = size > _SMALL_DIMENSION and len(distinct) * size**3 > _SMALL_WORK
        with progress(len(distinct), "points") as advance:
            for method, fewest in self._iterations(distinct) if large and self.tolerance else ():
                if len(rest := np.flatnonzero(np.isnan(values))) >= fewest:
                    values[rest] = method(distinct[rest], advance)
            rest = np.flatnonzero(np.isnan(values))
            entries = compression.inside.size + compression.outside.size
            for piece in slices(len(rest), piece_rows(2 * entries)):
                stacks = _shifted_stacks(compression, distinct[rest[piece]])
                values[rest[piece]] = np.linalg.svd(stacks, compute_uv=False)[:, -1]
                advance(len(stacks))
        return values[positions]

    def _iterations(self, points: Array) -> list[tuple[_Method, int]]:
        """The methods to try in turn, each with the fewest points that repay it."""
        batched: list[tuple[_Method, int]] = [
            (self._large_together, _BATCHED_POINTS),
            (self._small_together, _BATCHED_POINTS),
        ]
        if len(points) >= _BATCHED_POINTS and self._probes_are_small(points):
            batched.reverse()
        # Once there is a Schur form, even one point is cheaper in it than by the SVD.
        return [*batched, (self._one_by_one, 1 if "_schur" in vars(self) else _FEW_POINTS + 1)]

    def _probes_are_small(self, points: Array) -> bool:
        """Whether the values are small at a few of the points. It only chooses the method."""
        C = self.compression.inside
        potrf: Any = scipy.linalg.get_lapack_funcs("potrf", (points,))
        with np.errstate(all="ignore"):
            for z in points[:: max(_POINTS_PER_PROBE, len(points) // _MOST_PROBES)]:
                squares = self._squares - (mixed := z.conjugate() * C) - mixed.conj().T
                squares[np.diag_indices(len(C))] += abs(z) ** 2 - SMALL_RESIDUAL**2
                if not potrf(squares.T, overwrite_a=True)[1]:
                    return False
        return True

    def _large_together(self, points: Array, advance: _Advance) -> Array:
        """The values that are not small, and NaN for the rest."""
        compression, tolerance = self.compression, min(self.tolerance, 0.01)
        if (values := nearly_unitary_residuals(compression, points, tolerance)) is None:
            return lanczos_residuals(compression, points, tolerance, advance)
        advance(int(np.isfinite(values).sum()))
        return values

    def _small_together(self, points: Array, advance: _Advance) -> Array:
        """The values that inverse iteration finds quickly, and NaN for the rest."""
        if len(self._leaving[0]) > HIGHEST_RANK:
            return np.full(len(points), np.nan)
        values = inverse_residuals(*self._schur, points, self.tolerance, advance)
        return np.asarray(np.hypot(values, self._leaving[1]))

    def _one_by_one(self, points: Array, advance: _Advance) -> Array:
        """The value at each point, by folding the Schur basis's two triangles into one."""
        T, below = self._schur
        tpqrt: Any = scipy.linalg.get_lapack_funcs("tpqrt", (T,))
        values, diagonal = np.empty(len(points)), np.arange(len(T))
        for j, z in enumerate(points):
            shifted = T.copy(order="F")
            shifted[diagonal, diagonal] -= z
            triangle = tpqrt(len(below), 16, shifted, below, overwrite_a=True)[0]
            with np.errstate(all="ignore"):
                values[j] = _smallest_of_triangle(triangle, self.tolerance)
            advance(1)
        return np.asarray(np.hypot(values, self._leaving[1]))

    @lazy
    def _squares(self) -> Array:
        stack = np.vstack([self.compression.inside, self.compression.outside])
        return adjoint_product(stack, stack)

    @lazy
    def _leaving(self) -> tuple[Array, float]:
        """The rows of E at its numerical rank, and the norm of what that leaves out."""
        size = len(self.compression.inside)
        _, strengths, directions = svd(np.vstack([self.compression.outside, np.zeros(size)]), False)
        rank = max(1, int(np.sum(strengths > size * EPSILON * strengths[0])))
        return strengths[:rank, None] * directions[:rank], float(strengths[rank:].max(initial=0))

    @lazy
    def _schur(self) -> tuple[Array, Array]:
        """C and E in C's Schur basis, both triangular."""
        T, Q = complex_schur(self.compression.inside)
        return np.asfortranarray(T), triangular_factor(self._leaving[0] @ Q)


def _smallest_of_triangle(R: Array, tolerance: float) -> float:
    """The smallest singular value of R, by Lanczos on (R*R)⁻¹ or else by the SVD."""
    blas: Any = scipy.linalg.get_blas_funcs(("trsv", "gemv", "nrm2", "trmv"), (R,))
    trsv, gemv, nrm2, trmv = blas
    basis = np.empty((len(R), _INVERSE_STEPS), np.complex128, order="F")
    vector = np.random.default_rng(0).standard_normal(2 * len(R)).view(np.complex128)
    alphas, betas = np.zeros(_INVERSE_STEPS), np.append(nrm2(vector), np.zeros(_INVERSE_STEPS))
    for k in range(1, _INVERSE_STEPS + 1):
        basis[:, k - 1] = vector / betas[k - 1]
        vector = trsv(R, trsv(R, basis[:, k - 1], trans=2))
        for _ in range(2):
            overlaps = gemv(1, basis[:, :k], vector, trans=2)
            vector = gemv(-1, basis[:, :k], overlaps, 1, vector)
            alphas[k - 1] += overlaps[-1].real
        betas[k] = nrm2(vector)
        if not 0 < betas[k] + alphas[k - 1] < LARGEST_NORM:
            break
        ritz, vectors = scipy.linalg.eigh_tridiagonal(alphas[:k], betas[1:k], check_finite=False)
        error = betas[k] * abs(vectors[-1, -1]) / ritz[-1]
        if k > 2 and error < min(INVERSE_TOLERANCE, tolerance * ritz[-1] ** 0.5):
            best = trsv(R, trsv(R, gemv(1, basis[:, :k], vectors[:, -1]), trans=2))
            return float(nrm2(trmv(R, best)) / nrm2(best))
    return float(scipy.linalg.svdvals(R)[-1])


def least_residual_vector(compression: Compression, point: complex) -> Array:
    """The unit vector that attains the least residual, with its largest entry positive."""
    stack = _shifted_stacks(compression, np.array([point]))[0]
    vector: Array = np.linalg.svd(stack, full_matrices=False)[2][-1].conj()
    largest = vector[np.argmax(np.abs(vector))]
    vector *= np.conj(largest) / abs(largest)
    return vector


def _shifted_stacks(compression: Compression, points: Array) -> Array:
    stack = np.vstack([compression.inside, compression.outside])
    stacks = np.empty((len(points), *stack.shape), np.result_type(stack, points))
    stacks[:] = stack
    diagonal = np.arange(stack.shape[1])
    stacks[:, diagonal, diagonal] -= points[:, None]
    return stacks


def _distinct_points(compression: Compression, points: Array) -> tuple[Array, Array]:
    """The points that need computing, and where each given point is among them."""
    if not compression.is_real:
        return points, np.arange(len(points))
    folded = points.real + 1j * np.abs(points.imag)
    # The halves of a symmetric grid mirror each other only to round-off.
    grain = 16 * EPSILON * np.abs(compression.inside).max()
    with np.errstate(all="ignore"):
        keys = np.round(folded.imag / grain) * grain
    keys = np.where(np.isfinite(keys), keys, folded.imag)
    _, chosen, positions = np.unique(folded.real + 1j * keys, True, True)
    return folded[chosen], positions
