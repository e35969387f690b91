"""Approximations that keep a property of 𝒦: self-adjointness, products, or invariance."""

import numbers

import numpy as np

import koopalg as ka


def hermitian(K: ka.GalerkinOperator) -> ka.Approximation:
    """(K + K*)/2, the nearest self-adjoint operator, whose eigenvalues are real.

    It suits dynamics that look the same backward in time. It is lazy, and matrix-free if K is.

    Examples
    --------
    >>> K = ka.GalerkinOperator(np.cos, ka.systems.Rotation(0.7).snapshots())
    >>> hermitian(K).spectrum().residuals.round(4)
    array([0.6442])
    """
    return ka.Approximation(K, (K + K.H) / 2)


def multiplicative(K: ka.GalerkinOperator) -> ka.Approximation:
    """The composition with a map of cells, which keeps products: A(fg) = Af·Ag.

    The dictionary must be `Indicators`. With ω_ij the weight that goes from cell i to cell j, and
    G_i = Σ_j ω_ij, cell i is sent to the j that it visits with the least (G_i − 2ω_ij)/G_j. The
    eigenvalues are 0 and roots of unity. It forms dense matrices, in O(N³).

    Examples
    --------
    >>> data = ka.SnapshotData([0.2, 0.4, 0.6, 1.5, 1.7], [1.1, 1.2, 0.9, 0.3, 0.5])
    >>> multiplicative(ka.GalerkinOperator(ka.Indicators([0, 1, 2]), data)).matrix.round(9) + 0
    array([[0., 1.],
           [1., 0.]])
    """
    if K.dt is None:
        raise ka.KoopalgValueError(
            f"{K} is a generator: it differentiates products, and keeps none."
        )
    if not isinstance(K.space.dictionary, ka.Indicators):
        raise ka.KoopalgValueError(f"multiplicative needs Indicators, not {K.space.dictionary!r}.")
    # The factor leaves round-off where no weight goes.
    omega = np.where(1e-13 * np.sqrt(np.outer(K.G.diagonal(), K.L.diagonal())) < K.A, K.A, 0)
    G = omega.sum(axis=1)
    visits = (omega > 0) & (G > 0)
    cost = np.divide(G[:, None] - 2 * omega, G, out=np.full(omega.shape, np.inf), where=visits)
    matrix = np.eye(len(G))[cost.argmin(axis=1)] * visits
    A = ka.Operator.from_coefficients(K.space, matrix, name=f"multiplicative({K})")
    return ka.Approximation(K, A, refit=multiplicative)


def pruned(K: ka.GalerkinOperator, angle: float) -> ka.GalerkinOperator:
    """K on a subspace whose principal angles with its image are all at most `angle`, in radians.

    The principal observables of larger angle are dropped, until there are none. Every function
    that is left has ‖𝒦g − Kg‖ ≤ sin(angle)·‖𝒦g‖. Each round takes O(N³), and no pass over the
    data. Standard errors of the result hold the subspace fixed.

    The image under a generator lacks the conserved quantities, such as the constant. So of a
    generator, those are kept, with the functions whose images have small angles.

    Examples
    --------
    >>> data = ka.SnapshotData.from_map(lambda x: x / 2, ka.Quadrature.gauss_legendre(9))
    >>> K = ka.GalerkinOperator(ka.Monomials(1) + (lambda x: np.sin(5 * x)), data)
    >>> np.sort(pruned(K, 1e-6).spectrum().eigenvalues.real).round(9)
    array([0.5, 1. ])
    """
    if not (isinstance(angle, numbers.Real) and 0 <= angle <= np.pi / 2):
        raise ka.KoopalgValueError(f"angle must be in radians, from 0 to pi/2, not {angle!r}.")
    while ((found := K.principal_angles()).angles > angle).any():
        kept = [*found.observables[: (count := np.count_nonzero(found.angles <= angle))]]
        if K.dt is None:
            right = np.linalg.svd(K.exact.to_dense())[2][len(found.angles) :]
            kept = [*found.preimages[:count], *(ka.Observable(K.space, v) for v in right.conj())]
        if not kept:
            raise ka.KoopalgValueError(
                f"Pruning at the angle {angle:g} leaves nothing: the least angle that remains is "
                f"{found.angles[0]:.3g}. Allow a larger one, or add functions to the dictionary."
            )
        K = K.restrict(kept)
    return K
