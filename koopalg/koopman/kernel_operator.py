"""Kernel ResDMD: spectra and residuals when snapshots are fewer than coordinates."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arguments import Scalar, as_count, as_instance, as_scalar
from koopalg._support.arrays import EPSILON
from koopalg._support.feedback import warn
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import Observable
from koopalg.data import SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries.dictionary import Dictionary, Pointwise
from koopalg.dictionaries.reproducing_kernel import (
    KernelFunction,
    ReproducingKernel,
    is_euclidean,
    scaled_to,
)
from koopalg.errors import KoopalgValueError
from koopalg.linalg.least_residual.smallest_singular import least_residual_vector
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.rayleigh_ritz import rayleigh_ritz
from koopalg.results.eigenbasis import RitzEigenbasis
from koopalg.results.pseudospectrum import HasPseudospectrum
from koopalg.results.spectrum import Spectrum, ranked
from koopalg.sources.feature_pairs import FramedPairs

_KERNEL_ROUNDOFF = 1e-6


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class KernelOperator(Value, HasPseudospectrum):
    """The Koopman operator on the span of a kernel's sections k(·, x_m): kernel ResDMD.

    Its residuals and pseudospectra are those of the adjoint 𝒦* in the kernel's own Hilbert space,
    not those of 𝒦 in L². They do not vanish when there are as many functions as snapshots, and they
    depend on the kernel. For L² residuals, ``validate`` the spectrum on other data, or give
    `dictionary` to a `GalerkinOperator`.

    For M snapshots of d coordinates, the first result takes O(M²d + M³) time and O(M²) memory.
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
    >>> data = SnapshotData.from_trajectory(0.5 ** np.arange(8))
    >>> K = KernelOperator(ReproducingKernel.polynomial(2), data)
    >>> np.sort(K.spectrum().verified(1e-5).eigenvalues.real).round(6)
    array([0.25, 0.5 , 1.  ])
    """

    data: SnapshotData
    _given: ReproducingKernel
    _rank: int | None

    def __init__(
        self,
        kernel: ReproducingKernel | KernelFunction,
        data: SnapshotData,
        *,
        rank: int | None = None,
    ) -> None:
        given = kernel if isinstance(kernel, ReproducingKernel) else ReproducingKernel(kernel)
        as_instance(data, SnapshotData, "data", "Use SnapshotData.from_trajectory.")
        self.__attrs_init__(data, given, None if rank is None else as_count(rank, "rank"))
        require_memory(
            80 * self._states.count**2,
            f"The kernel matrix of {self._states.count:,} states",
            "Build the kernel's dictionary on a part of the data, and give the rest to a "
            "GalerkinOperator.",
        )

    @property
    def dt(self) -> float:
        """The time that one step takes."""
        return self.data.dt

    @lazy
    def kernel(self) -> ReproducingKernel:
        """The kernel, with the scale that is in use."""
        if not is_euclidean(self._given):
            return self._given
        return scaled_to(self._given, self._states.frame[self._states.before])

    @property
    def rank(self) -> int:
        """The number of functions that are kept."""
        return len(self._basis.ritz.compression.inside)

    @property
    def dictionary(self) -> Dictionary:
        """The leading functions, which are orthonormal in the kernel's Hilbert space."""
        return self._basis.features

    def spectrum(self) -> Spectrum:
        """The eigenvalues of 𝒦, each with the residual of 𝒦* at its conjugate, best first."""
        eigenvalues, residuals, _, _ = self._basis.ritz.eigenpairs
        self._evidence()
        return ranked(Spectrum, eigenvalues, residuals, self.dt, self._basis)

    def pseudoeigenfunction(self, z: Scalar, *, adjoint: bool = False) -> Observable:
        """The function of L² norm 1 that the compression of 𝒦 − z shrinks most, in O(N³).

        Sizes are those of the kernel's Hilbert space. At an eigenvalue this is the eigenfunction.
        With `adjoint`, it is instead the function that attains the `pseudospectrum` at z: the one
        with the least residual for the true 𝒦* at the conjugate of z.
        """
        point, compression = as_scalar(z, "z"), self._evidence()
        if not adjoint:
            compression = Compression(compression.inside.conj().T, compression.outside[:0])
        vector = least_residual_vector(compression, point if adjoint else point.conjugate())
        g = self._basis.space.observable(vector.conj())
        return g / g.norm()

    def __repr__(self) -> str:
        return f"<KernelOperator: {self._given!r} on {self.data!r}>"

    @lazy
    def _states(self) -> StateMatrix:
        return StateMatrix(windows_of(self.data))

    @lazy
    def _basis(self) -> RitzEigenbasis:
        # This is DMD of the features, so no residual is a difference of squares.
        pairs = KernelPairs(self._states, False, self.kernel)
        ritz = rayleigh_ritz(pairs.rows, self._rank, pairs.tolerance)
        coefficients = np.zeros((self._states.count, ritz.preimages.shape[1]), ritz.preimages.dtype)
        coefficients[self._states.before] = pairs.factors[:, None] * ritz.preimages.conj()
        sections = Sections(self.kernel, self._states, coefficients)
        return RitzEigenbasis(ritz, pairs, pairs.tolerance, self.data, sections)

    def _evidence(self) -> Compression:
        if caveat := self._basis.caveat:
            warn(caveat)
        return self._basis.ritz.compression


@attrs.frozen(slots=False, eq=False)
class KernelPairs(FramedPairs):
    """Features whose inner products are a kernel's values."""

    kernel: ReproducingKernel

    @lazy
    def frame(self) -> Array:
        """From the kernel's matrix on all the states."""
        if is_euclidean(self.kernel):
            gram = self.kernel(self.states.frame, self.states.frame)
        else:
            gram = np.vstack([_against(self.kernel, x, self.states) for x in self.states.rows()])
        return _features(gram, self.kernel).T

    @property
    def tolerance(self) -> float:
        """The matrix holds squares, so half the digits are lost."""
        return math.sqrt(max(len(self.states.before), 16) * EPSILON)

    @property
    def marks(self) -> None:
        """The states themselves show copies better than their features do."""
        return None


@attrs.frozen(slots=False, eq=False, repr=False)
class Sections(Pointwise):
    """Combinations of a kernel's sections at the states of some data."""

    kernel: ReproducingKernel
    states: StateMatrix
    coefficients: Array

    def __repr__(self) -> str:
        return f"<{self.coefficients.shape[1]:,} functions of {self.kernel!r}>"

    def _size(self, sample: Array) -> int:
        if sample.shape[1] != (size := self.states.pairs.state_size):
            raise KoopalgValueError(
                f"{self!r} take states of {size:,} coordinates, not {sample.shape[1]:,}."
            )
        return int(self.coefficients.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"k{j}" for j in range(self._size(sample))]

    def _values(self, states: Array) -> Array:
        values: Array = _against(self.kernel, states, self.states) @ self.coefficients
        return values


def _against(kernel: ReproducingKernel, x: Array, states: StateMatrix) -> Array:
    return np.hstack([kernel(x, block) for block in states.rows()])


def _features(gram: Array, kernel: ReproducingKernel) -> Array:
    """A column for each state, with these inner products."""
    values, vectors = np.linalg.eigh(gram)
    slack = _KERNEL_ROUNDOFF * np.abs(values).max()
    if np.abs(gram - gram.conj().T).max() > slack or values[0] < -slack or not slack:
        raise KoopalgValueError(
            f"{kernel!r} is not a reproducing kernel: its matrix on the data must be Hermitian, "
            "positive semidefinite and not zero."
        )
    features: Array = (vectors * np.sqrt(values.clip(min=0))).T[values > 0]
    return features
