"""Other regressions of the images on the dictionary, for scarce or noisy data."""

import functools
import numbers

import numpy as np

import koopalg as ka


def ridge(K: ka.GalerkinOperator, penalty: float) -> ka.Approximation:
    """(G + penalty·I)⁻¹A, in the dictionary's basis: EDMD with its coefficients shrunk.

    The penalty has the units of G, so the result depends on how the functions are scaled and on
    the sum of the weights, which is 1 by default. It takes O(N³).

    Examples
    --------
    >>> K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData([1, -1], [0.5, -0.5]))
    >>> ridge(K, 0.25).matrix.round(12)
    array([[0.4]])
    """
    if not (isinstance(penalty, numbers.Real) and 0 <= penalty < np.inf):
        raise ka.KoopalgValueError(f"penalty must be a finite number from 0 up, not {penalty!r}.")
    # With no penalty G may be singular, which K.matrix allows for.
    matrix = np.linalg.solve(K.G + penalty * np.eye(len(K.G)), K.A) if penalty else K.matrix
    A = ka.Operator.from_coefficients(K.space, matrix, name=f"ridge({K}, {penalty:g})")
    return ka.Approximation(K, A, refit=functools.partial(ridge, penalty=penalty))


def forward_backward(K: ka.GalerkinOperator) -> ka.Approximation:
    """(KB⁻¹)^½, where B = (𝒦*𝒦)⁻¹K* is the fit backward in time.

    Sensor noise damps both fits, and the two biases cancel. A system that noise drives is wrongly
    undamped. Each eigenvalue takes the square root that is nearer to K's, so a fast tone keeps
    its frequency. K must be invertible. It takes O(N³).

    Eigenvalues λ and −λ, as of a tone of period 4, have one square, so noise decides the root's
    eigenfunctions. The geometric mean K(BK)^−½ is the same operator when K and B commute, and has
    no such fault. It is used if two eigenvalues are opposite to within 10%, and the root is
    further from it than K is.

    Examples
    --------
    >>> x = np.cos(2.0 * np.arange(50))
    >>> K = ka.GalerkinOperator(ka.Delays(2), ka.SnapshotData.from_trajectory(x))
    >>> np.angle(forward_backward(K).spectrum().eigenvalues).round(9)
    array([ 2., -2.])
    """
    if K.dt is None:
        raise ka.KoopalgValueError(f"{K} is a generator: its inverse is no fit backward in time.")
    # This is B⁻¹, written without 𝒦*𝒦, which would square the condition number.
    undamped = K + K.H.inverse() @ K.error.H @ K.error
    principal, mean = (K @ undamped) ** 0.5, K @ (K.inverse() @ undamped) ** 0.5
    V = np.column_stack([g.coordinates for g in principal.eig().eigenfunctions])
    C, root, W, z = K.to_dense(), principal.to_dense(), np.linalg.pinv(V), K.eig().eigenvalues
    # An eigenvalue of the principal root changes sign if it points away from K's.
    flipped = (np.diag(W @ root @ V) * np.diag(W @ C @ V).conj()).real < 0
    root = np.real_if_close(root - 2 * V[:, flipped] @ W[flipped] @ root, tol=1e6)
    has_opposites = (abs(z[:, None] + z) < 0.1 * abs(z)).any()
    if has_opposites and np.linalg.norm(root - (M := mean.to_dense())) >= np.linalg.norm(M - C):
        root = M
    A = ka.Operator(K.space, K.space, root, name=f"forward_backward({K})")
    return ka.Approximation(K, A, refit=forward_backward)


def total_least_squares(K: ka.GalerkinOperator) -> ka.Approximation:
    """X⁻¹Y, where [X Y] holds the N leading right singular vectors of [J 𝒦] in its rows.

    It allows for errors in the states as well as in their images, so sensor noise damps it less
    than K. A system that noise drives is wrongly undamped. The errors are measured in the
    orthonormal basis. It takes O(N³).

    Examples
    --------
    >>> K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData([2, 1], [1, 2]))
    >>> K.matrix.round(12), total_least_squares(K).matrix.round(12)
    (array([[0.8]]), array([[1.]]))
    """
    if K.dt is None:
        raise ka.KoopalgValueError(f"{K} is a generator: the fit would depend on the unit of time.")
    joint = np.hstack([K.embedding.to_dense(), K.exact.to_dense()])
    leading = np.linalg.svd(joint, full_matrices=False)[2][: K.space.dimension]
    X = ka.Operator(K.space, K.space, leading[:, : K.space.dimension], name="X")
    Y = ka.Operator(K.space, K.space, leading[:, K.space.dimension :], name="Y")
    name = f"total_least_squares({K})"
    return ka.Approximation(K, X.inverse() @ Y, name=name, refit=total_least_squares)


def reduced_rank(K: ka.GalerkinOperator, rank: int) -> ka.Approximation:
    """PK, where P projects on the `rank` principal observables of least angle.

    Those are the functions of the present that are best correlated with the future, so this is
    canonical correlation analysis, as in VAMP. It is not the reduced-rank regression that
    minimises the error in the dictionary's own values. Among equal angles, such as those of an
    invariant subspace, the choice is arbitrary. It takes O(N³).

    Examples
    --------
    >>> data = ka.SnapshotData.from_map(lambda x: x**2, ka.Quadrature.gauss_legendre(5))
    >>> K = ka.GalerkinOperator(ka.Monomials(2), data)
    >>> int(np.linalg.matrix_rank(reduced_rank(K, 1).to_dense()))
    1
    """
    if not (isinstance(rank, numbers.Integral) and rank >= 1):
        raise ka.KoopalgValueError(f"rank must be a whole number from 1 up, not {rank!r}.")
    if K.dt is None:
        raise ka.KoopalgValueError(f"{K} is a generator: the functions left out would never decay.")
    best = [g.coordinates for g in K.principal_angles().observables[:rank]]
    Q = np.reshape(best, (-1, K.space.dimension)).T
    P = ka.Operator(K.space, K.space, Q @ Q.conj().T)
    refit = functools.partial(reduced_rank, rank=rank)
    return ka.Approximation(K, P @ K, name=f"reduced_rank({K}, {rank})", refit=refit)
