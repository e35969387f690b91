import numpy as np
import pytest

import koopalg as ka
from koopalg import systems

Q, D, H = ka.Quadrature, ka.Derivative(), ka.Hermite(2)
NORMAL, OU = Q.gauss_hermite(9), ka.Generator(np.negative, 2**0.5)
ROTATION = ka.Generator(lambda s: np.array([s[1], -s[0]]))


def two_sided(T, adjoint, dictionary, rule):
    P = adjoint.galerkin(dictionary, rule)
    return T.galerkin(dictionary, rule).pseudospectrum([0], adjoint=P)


def variant(name, *arguments):
    return lambda: getattr(ka.methods, name)(OU.galerkin(H, NORMAL), *arguments)


BAD = {
    r"drift.*must have shape \(M, 2\)": lambda: ka.Generator(lambda s: s[:, 0]).galerkin(
        H, NORMAL**2
    ),
    "drift.*a coordinate in each column": lambda: (ROTATION @ H)(np.eye(2)),
    "drift.*one row for each state": lambda: (ka.Generator(np.transpose) @ H)(np.eye(2)),
    r"diffusion.*\(M, 2, k\)": lambda: ka.Generator(0, np.sin).galerkin(H, NORMAL**2),
    "diffusion has 3 rows": lambda: ka.Generator(0, np.eye(3)).galerkin(H, NORMAL**2),
    "Branch 1, sqrt, gave nan": lambda: ka.Transfer([np.sin, np.sqrt], [1, 1]).galerkin(H, NORMAL),
    "2 branches and 1 weight": lambda: ka.Transfer([np.sin, np.cos], [1]),
    "branches of the inverse": lambda: ka.Koopman(np.sin).H,
    r"Koopman\(F, inverses\).H": lambda: ka.Transfer([np.sin]).H,
    "wrong measure": lambda: two_sided(OU, OU.H, H, NORMAL),
    "boundary terms": lambda: two_sided(D, D.H, ka.Legendre(3), Q.gauss_legendre(9)),
    "density.*must be positive": lambda: (D.adjoint(np.sin) @ H)([-1]),
    "Indicators jump": lambda: D.galerkin(ka.Indicators([0, 1, 2]), NORMAL),
    "Delays.*no derivative": lambda: ka.Delays(2).derivative(),
    "has delays": lambda: D.galerkin(ka.Delays(2), NORMAL),
    "corner at each centre": lambda: OU.galerkin(ka.RadialBasis([[0.0], [1]]), NORMAL),
    "gave nan": lambda: ka.Dictionary.from_function(np.sqrt).derivative()([0, 1]),
    "Hermite.*coordinate 1": lambda: ka.Derivative(1).galerkin(H, NORMAL),
    r"on\(0\).*coordinate 1": lambda: ka.Derivative(1).galerkin(H.on(0), NORMAL),
    "Constant.*coordinate 1": lambda: ka.Derivative(1).galerkin(ka.Constant(), NORMAL),
    "velocities has shape": lambda: ka.GalerkinOperator.from_velocities(H, [1, 2, 3], [1, 2]),
    "adds nothing": lambda: OU.galerkin(H, NORMAL).transfer(ka.Monomials(1)),
    "none negative": lambda: OU.galerkin(H, NORMAL).evolve(np.cos, -1),
    "needs a generator": lambda: ka.Koopman(np.sin).galerkin(H, NORMAL).evolve(np.cos, 1),
    "generator: its inverse": variant("forward_backward"),
    "generator: the fit would depend on the unit": variant("total_least_squares"),
    "generator: the functions left out": variant("reduced_rank", 1),
    "generator: it differentiates": variant("multiplicative"),
    "unitary.*is a generator": lambda: ka.UnitaryApproximation(OU.galerkin(H, NORMAL)),
    "vector field.*shape": lambda: systems.VectorField(lambda s: s[:, 0], 2).flow([1, 2], 1),
    "velocities.*real": lambda: systems.VectorField(lambda s: 1j * s, 1).flow([1], 1),
    "positive correlation": lambda: systems.OrnsteinUhlenbeck(-0.5).generator_operator(),
    "inside the unit circle": lambda: systems.BlaschkeMap(1j),
    "must lie within": lambda: systems.PrinzPotential().step([2.0]),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_names_its_cause(cause):
    with pytest.raises(ka.KoopalgError, match=cause):
        BAD[cause]()
