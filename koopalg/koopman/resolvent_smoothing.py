"""Smoothed spectral measures of any unitary operator, with no eigendecomposition."""

import numpy as np

from koopalg._support.arguments import as_instance
from koopalg._support.memory import require_memory
from koopalg.algebra import Observable, Operator
from koopalg.algebra.operator import require_square
from koopalg.algebra.space import ObservableLike, member
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.szego import verblunsky_from_unitary
from koopalg.linalg.products import column_norms
from koopalg.measures import DensityMeasure, RationalKernel
from koopalg.measures.measure import measure_of
from koopalg.measures.parts import Verblunsky
from koopalg.measures.smoothing import Smoothed

# Half the digits, which leaves room for the round-off of a long product of operators.
_UNITARY_TO = 1e-8
# One random vector shows a defect with probability 1, and three show about how large it is.
_PROBES = 3


def smooth_by_resolvent(U: Operator, g: ObservableLike, kernel: RationalKernel) -> DensityMeasure:
    """The spectral measure of g, smoothed by a rational kernel, from resolvent solves alone.

    The density at θ is −Re Σ α_j ⟨(U + z_j)(U − z_j)⁻¹g, g⟩/2π, with z_j = exp(iθ − iεa_j). The
    solves for all z share one Krylov space, so U is applied to at most 36/ε vectors, or N if that
    is fewer, however many angles are asked for. Its matrix is not formed.

    Parameters
    ----------
    U
        Any unitary operator. That is checked on random vectors.
    g
        An observable of its space, or whatever ``space.project`` takes.
    kernel
        The kernel, whose poles a_j and residues α_j are used.

    Examples
    --------
    >>> from koopalg import Fourier, ObservableSpace, Quadrature, identity
    >>> space = ObservableSpace(Fourier(1), Quadrature.periodic(8).normalized())
    >>> kernel = RationalKernel(2, 0.1)
    >>> xi = smooth_by_resolvent(1j * identity(space), lambda x: np.exp(1j * x), kernel)
    >>> np.allclose(xi.density([0, 1, 2]), kernel(np.array([0, 1, 2]) - np.pi / 2))
    True
    """
    as_instance(U, Operator, "U")
    remedy = "Only a rational kernel has a resolvent formula."
    as_instance(kernel, RationalKernel, "kernel", remedy)
    require_square(U, "take a spectral measure of")
    inside = member(U.domain, g, "take this spectral measure")
    _require_unitary(U, inside)
    norm, size, alphas = inside.norm(), U.domain.dimension, np.empty(0)
    if kernel._bandwidth >= size:
        require_memory(16 * size**2, "The Krylov space", "Use a larger epsilon.")
    if norm:
        alphas = verblunsky_from_unitary(U.matvec, inside.coordinates / norm, kernel._bandwidth)
    return measure_of(None, Smoothed(Verblunsky(alphas, norm**2), kernel))


def _require_unitary(U: Operator, g: Observable) -> None:
    if not g.norm() < np.sqrt(np.finfo(np.float64).max):
        raise KoopalgValueError("The square of g's norm is beyond double precision. Rescale g.")
    shape = (U.domain.dimension, 2 * _PROBES)
    probes = np.random.default_rng(0).standard_normal(shape).view(np.complex128)
    if g.norm():
        probes = np.column_stack([probes, g.coordinates])
    probes = probes / column_norms(probes)
    images = U.matvec(probes)
    with np.errstate(over="ignore", invalid="ignore"):
        defect = np.abs(images.conj().T @ images - probes.conj().T @ probes).max()
    if not defect <= _UNITARY_TO:
        raise KoopalgValueError(
            f"{U} is not unitary: it changes inner products of unit vectors by {defect:.1e}. "
            "For a Galerkin operator K, pass UnitaryApproximation(K)."
        )
