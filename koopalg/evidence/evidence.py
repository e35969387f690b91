"""The one interface through which every fitted operator is judged against its data."""

import abc
import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.evidence.census import Census
from koopalg.evidence.derived import WithImages
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.geometry import Geometry
from koopalg.linalg.least_residual.smallest_singular import least_residual_vector
from koopalg.linalg.products import column_norms, multiply, multiply_adjoint
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.compression import Compression

ResidualKind: TypeAlias = Literal["operator", "expectation", "kernel adjoint", "matrix"]


class Evidence(Value, abc.ABC):
    """What some data shows of the true operator 𝒦 on the space of a `geometry`.

    Vectors are columns of coordinates in that space's orthonormal basis. A kind of evidence must
    give its `held_out_errors` and its `replicates`. The rest follows from its `compression`.
    """

    geometry: Geometry

    @property
    def residual_kind(self) -> ResidualKind:
        """Which operator the residuals belong to, and so in which norm they are taken."""
        return "operator"

    @property
    def compression(self) -> Compression:
        """C, the compression of 𝒦, and E, the part of 𝒦 that leaves the space."""
        self.geometry.require_dense("This")
        return self.geometry.compression

    @property
    def residual_compression(self) -> Compression:
        """C and E in the norm of the residuals, which is the space's unless a kind differs."""
        return self.compression

    @property
    def matrix(self) -> Array:
        """The matrix C of the fitted operator."""
        return self.compression.inside

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        """The eigenvalues of C, and its unit eigenvectors."""
        return eigen.eigenpairs(self.matrix)

    @lazy
    def with_images(self) -> WithImages:
        """The span of the space and its image, which is the codomain of 𝒦 itself."""
        return WithImages(self.geometry)

    @property
    def largest_stretch(self) -> float:
        """The largest ‖𝒦g‖/‖g‖ in the space, which estimates ‖𝒦‖ from below."""
        return float(self.compression.stretches()[-1])

    def apply(self, vectors: Array, adjoint: bool = False) -> Array:
        """C or its adjoint, on a vector or on each column."""
        return (multiply_adjoint if adjoint else multiply)(self.matrix, vectors)

    def step_errors(self, before: Array, after: Array) -> Array:
        """‖𝒦f − g‖ for each column f of `before` and g of `after`."""
        return self.compression.step_errors(before, after)

    def residuals(self, points: Array, vectors: Array) -> Array:
        """‖𝒦g − zg‖/‖g‖ for each column g at its point z, or for one column at all the points."""
        return np.asarray(self.step_errors(vectors, vectors * points) / column_norms(vectors))

    def eigenpair_residuals(self, eigenvalues: Array, vectors: Array) -> Array:
        """The residuals, with ties kept exact so that round-off does not order a spectrum."""
        return self.compression.tied_residuals(eigenvalues, vectors)

    def least_residual_vector(self, point: complex) -> Array:
        """The unit vector whose residual at a point is least."""
        return least_residual_vector(self.compression, point)

    @property
    @abc.abstractmethod
    def held_out_errors(self) -> Array | None:
        """H, which stands for E when each snapshot is predicted by a fit that did not see it.

        It is None if there is no such matrix, as for a space that is too large for one.
        """

    def held_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The residuals with H in the place of E: the one-step errors on unseen snapshots."""
        assert self.held_out_errors is not None
        return Compression(self.matrix, self.held_out_errors).residuals(points, vectors)

    @lazy
    def degrees_of_freedom(self) -> float:
        """How many more distinct snapshots there are than unknowns. A rule has no end of them."""
        source, dimension = self.geometry.source, self.geometry.dimension
        if source.whole is not None:
            return self.census.degrees_of_freedom
        return math.inf if source.snapshots is None else source.snapshots - dimension

    @lazy
    def census(self) -> Census:
        """How many of the snapshots are distinct."""
        return Census.of(self.geometry.source.states("Counting"), self.geometry.dimension)

    @abc.abstractmethod
    def replicates(self, count: int) -> Iterator["Evidence"]:
        """The evidence of the same dimension, on data that lacks one of `count` blocks each."""

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """What is known, with little work, to weaken the residuals."""
        source, dimension = self.geometry.source, self.geometry.dimension
        if source.image_kind == "estimate":
            return (_ESTIMATE,)
        if source.snapshots is None:
            return (_GIVEN_L,) * self._claims_invariance
        if source.snapshots > dimension:
            return ()
        delayed = source.dictionary is not None and source.dictionary.span > 1
        smaller = "fewer delays" if delayed else 'a smaller rank, such as rank="auto"'
        message = (
            f"With {counted(source.snapshots, 'snapshot')} and a space of dimension {dimension:,}, "
            "any data is fitted exactly: the eigenvalues' residuals are zero by construction and "
            f"verify nothing. Use more data or {smaller}, or check the "
            "spectrum on other data with validate; data with many coordinates calls for "
            f"KernelOperator.{source.data('').transpose_hint() if source.has_data else ''}"
        )
        return (Doubt(Cause.INTERPOLATION, message),)

    @property
    def _claims_invariance(self) -> bool:
        return bool(
            np.abs(self.geometry.compression.outside).max(initial=0) <= self.geometry.roundoff
        )


_GIVEN_L = Doubt(
    Cause.GIVEN_MATRICES,
    "The given L leaves nothing outside the space, so these residuals and bounds rest on that L "
    "alone. If the space is not truly invariant they are false: to judge a matrix of your own, use "
    "Approximation(K, Operator.from_coefficients(K.space, matrix)).",
)


_ESTIMATE = Doubt(
    Cause.ESTIMATE,
    "Snapshots show only the part of an adjoint's image that lies in the larger dictionary, so "
    "these residuals are estimates from below, and no bounds. Enlarge within= until they settle.",
)
