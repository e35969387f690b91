"""Kernel ResDMD: spectra and residuals when snapshots are fewer than coordinates."""

import functools
from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from koopalg._support.arguments import Scalar, as_count, as_instance, as_scalar
from koopalg._support.arrays import finite_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import lazy
from koopalg.algebra import Observable, ObservableSpace
from koopalg.algebra.expressions import Expression
from koopalg.algebra.leaves import GivenCoefficients
from koopalg.algebra.space import ObservableLike
from koopalg.data import SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries.dictionary import Dictionary
from koopalg.dictionaries.reproducing_kernel import (
    KernelFunction,
    ReproducingKernel,
    is_euclidean,
    scaled_to,
)
from koopalg.evidence.dense import DenseEvidence
from koopalg.evidence.doubts import VOIDING, warn_of
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.kernel import KernelEvidence
from koopalg.koopman.model import Method, Model, nonzero_member
from koopalg.linalg.least_residual.smallest_singular import least_residual_vector
from koopalg.linalg.spectral.compression import Compression
from koopalg.results import Spectrum
from koopalg.results.eigenbasis import RitzEigenbasis
from koopalg.results.spectrum import leading, ranked
from koopalg.sources.kernel_features import KernelPairs

# A smooth kernel in a few dimensions has about this rank. A higher one is checked as it shows.
_USUAL_RANK = 500


class KernelOperator(Model):
    """The Koopman operator on the span of a kernel's sections k(·, x_m): kernel ResDMD.

    Its residuals and pseudospectra are those of the adjoint 𝒦* in the kernel's own Hilbert space,
    not those of 𝒦 in L². They do not vanish when there are as many functions as snapshots, and they
    depend on the kernel. For L² residuals, ``validate`` the spectrum on other data, or give
    `dictionary` to a `GalerkinOperator`.

    Its `space` is the span of that dictionary, with the inner product of the data. The algebra,
    Schur forms, forecasts and predictions are those of any fitted operator on it, in L².

    For M snapshots of d coordinates, and a kernel of numerical rank k, the first result takes
    O(Mk(k + d)) time and O(Mk) memory, by pivoted Cholesky. A rough kernel has k near M.
    A kernel matrix holds squares, so residuals below about 1e-7 are lost in round-off.

    Parameters
    ----------
    kernel
        A `ReproducingKernel`, or a function that maps (m, d) and (n, d) states to (m, n) values.
    data
        The snapshots.
    rank
        The most functions to keep. Those that are round-off are always dropped.

    Examples
    --------
    >>> import numpy as np
    >>> data = SnapshotData.from_trajectory(0.5 ** np.arange(8))
    >>> K = KernelOperator(ReproducingKernel.polynomial(2), data)
    >>> np.sort(K.spectrum().verified(1e-5).eigenvalues.real).round(6)
    array([0.25, 0.5 , 1.  ])
    """

    dt: float
    _data: SnapshotData
    _given: ReproducingKernel
    _rank: int | None
    _known: RitzEigenbasis | None

    def __init__(
        self,
        kernel: ReproducingKernel | KernelFunction,
        data: SnapshotData,
        *,
        rank: int | None = None,
    ) -> None:
        given = kernel if isinstance(kernel, ReproducingKernel) else ReproducingKernel(kernel)
        as_instance(data, SnapshotData, "data", "Use SnapshotData.from_trajectory.")
        limit = None if rank is None else as_count(rank, "rank")
        # The space comes from the fit, so what a Model holds as fields is found here on demand.
        vars(self).update(_data=data, dt=data.dt, _given=given, _rank=limit, _known=None)
        require_memory(
            80 * self._states.count * min(self._states.count, _USUAL_RANK),
            f"The kernel's features at {self._states.count:,} states",
            "Use a GalerkinOperator, whose memory does not grow with the data, with the dictionary "
            "RadialBasis.from_pivots(states, count).",
        )

    @property
    def data(self) -> SnapshotData:
        """The snapshots to which it was fitted."""
        return self._data

    @property
    def domain(self) -> ObservableSpace:
        """The span of `dictionary`, with the inner product of the data."""
        return self._basis.space

    codomain = domain

    @lazy
    def kernel(self) -> ReproducingKernel:
        """The kernel, with the scale that is in use."""
        if not is_euclidean(self._given):
            return self._given
        return scaled_to(self._given, self._states.frame[self._states.before])

    @property
    def rank(self) -> int:
        """The number of functions that are kept."""
        return self._basis.evidence.rank

    @property
    def dictionary(self) -> Dictionary:
        """The leading functions, which are orthonormal in the kernel's Hilbert space."""
        return self._basis.evidence.features

    def spectrum(self, count: int | None = None) -> Spectrum:
        """The eigenvalues of 𝒦, each with the residual of 𝒦* at its conjugate, best first.

        A `count` keeps those of largest modulus.
        """
        self._tested()
        return leading(self._spectrum, None if count is None else as_count(count, "count"))

    def residual(self, z: ArrayLike, g: ObservableLike, *, adjoint: bool = False) -> Any:
        """‖𝒦g − zg‖/‖g‖ in L², summed over the data, at one point z or at each of an array.

        With `adjoint`, it is instead the residual of the true 𝒦* at the conjugate of z, in the
        kernel's Hilbert space. That is the kind that `spectrum` and `pseudospectrum` give.
        """
        if not adjoint:
            return super().residual(z, g)
        points, inside = finite_copy(z, "z"), nonzero_member(self.space, g)
        vector = inside.coefficients.conj()[:, None]
        return self._tested().residuals(points.ravel(), vector).reshape(points.shape)[()]

    def pseudoeigenfunction(self, z: Scalar, *, adjoint: bool = False) -> Observable:
        """The function of L² norm 1 that the compression of 𝒦 − z shrinks most, in O(N³).

        Sizes are those of the kernel's Hilbert space. At an eigenvalue this is the eigenfunction.
        With `adjoint`, it is instead the function that attains the `pseudospectrum` at z: the one
        with the least residual for the true 𝒦* at the conjugate of z.
        """
        point, compression = as_scalar(z, "z"), self._tested().compression
        if not adjoint:
            compression = Compression(compression.inside.conj().T, compression.outside[:0])
        vector = least_residual_vector(compression, point if adjoint else point.conjugate())
        g = self.space.observable(vector.conj())
        return g / g.norm()

    def __repr__(self) -> str:
        return f"<KernelOperator: {self._given!r} on {self.data!r}>"

    @lazy
    def _states(self) -> StateMatrix:
        return StateMatrix(windows_of(self.data))

    @lazy
    def _basis(self) -> RitzEigenbasis:
        if self._known is not None:
            return self._known
        return RitzEigenbasis.of(
            KernelEvidence.of(KernelPairs.of(self.kernel, self._states), self._rank)
        )

    @lazy
    def _evidence(self) -> Evidence:
        return DenseEvidence(self._geometry)

    @lazy
    def _expression(self) -> Expression:
        return GivenCoefficients("K", self._geometry, self._basis.evidence.matrix.T)

    @lazy
    def _spectrum(self) -> Spectrum:
        basis = self._basis
        return ranked(Spectrum, basis.eigenvalues, basis.residuals, self.dt, basis)

    @property
    def _method(self) -> Method:
        return functools.partial(_refitted, self.data)

    def _replicates(self, count: int) -> Iterator[Model]:
        return map(self._method, self._basis.evidence.replicates(count))

    def _tested(self) -> Evidence:
        warn_of(self._basis.doubts, *VOIDING)
        return self._basis.evidence


def kernel_operator_of(data: SnapshotData, basis: RitzEigenbasis) -> KernelOperator:
    """The operator whose fit is known already."""
    operator, kernel = KernelOperator.__new__(KernelOperator), basis.evidence.pairs.features.kernel  # type: ignore[attr-defined]
    vars(operator).update(_data=data, dt=data.dt, _given=kernel, _rank=None, _known=basis)
    return operator


def _refitted(data: SnapshotData, part: Any) -> Model:
    return kernel_operator_of(data, RitzEigenbasis.of(part))
