"""Every kind of fitted operator, with the plain NumPy values from which to judge it.

To add a kind, write a function that returns a `Kind` and name it in `KINDS`.
"""

import functools
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

import koopalg as ka
from tests.fitted import fitted, powers, reloaded, step
from tests.oracles import complex_normal, hankel

# What a kind may lack. The contract says which operations need each of these.
STEP, SAMPLE, PATHS = "a step", "a sample", "trajectories"
STATES = "states"


class Kind(NamedTuple):
    K: ka.Operator
    before: np.ndarray  # The weighted values of the dictionary, with a row for each snapshot.
    after: np.ndarray  # Those of its images.
    start: np.ndarray | None = None  # States to predict from, and the dictionary's values there.
    at_start: np.ndarray | None = None
    states: np.ndarray | None = None  # The weighted state that ends each window.
    lacks: tuple[str, ...] = ()
    residual_kind: str = "operator"
    formula: Callable = np.asarray  # The operator's matrix, from that of the compression.
    inputs: np.ndarray | None = None  # The weighted terms of a forced system's inputs.
    spread: np.ndarray | None = None  # Rows whose Gram matrix is a random system's covariance.
    mass: float = 1.0  # The sum of the weights.
    own: Mapping = MappingProxyType({})  # What `load` must be given.
    digits: float = 1e-9
    is_rule: bool = False  # Whether the nodes were placed, and so have no sampling error.


def _roots(weights):
    return np.sqrt(weights)[:, None]


def _series(length=400, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(length)
    return np.exp(0.7j * t) + 0.6 * np.exp(-1.9j * t) + 0.1 * complex_normal(rng, length)


def _orbits():
    """Runs of a nonlinear complex map, with uneven weights."""
    rng = np.random.default_rng(0)
    runs = [0.7 * complex_normal(rng, 40)]
    for _ in range(3):
        runs.append(step(runs[-1]))
    runs = np.transpose(runs)
    return runs, ka.SnapshotData.from_trajectories(list(runs), rng.uniform(0.2, 3, 40), dt=0.5)


def _on_orbits(K, functions, **options):
    runs, data = _orbits()
    x, y, roots = runs[:, :-1].ravel(), runs[:, 1:].ravel(), _roots(data.weights)
    start = np.array([0.3 + 0.2j])
    values = roots * functions(x), roots * functions(y)
    return Kind(
        K, *values, start, functions(start), roots * x[:, None], mass=data.weights.sum(), **options
    )


def galerkin():
    K = ka.GalerkinOperator(powers, _orbits()[1])
    return _on_orbits(K, powers, own={"dictionary": powers})


def restricted():
    whole, mixture = galerkin(), complex_normal(np.random.default_rng(2), 5, 3)
    K = whole.K.restrict([whole.K.space.observable(column) for column in mixture.T])
    return _on_orbits(K, lambda x: powers(x) @ mixture, own=whole.own)


def loaded():
    whole = galerkin()
    return whole._replace(K=reloaded(whole.K, **whole.own), lacks=(SAMPLE, PATHS))


def _gram_matrices(X, Y):
    return X.conj().T @ X, X.conj().T @ Y, Y.conj().T @ Y


def matrices():
    whole = galerkin()
    K = ka.GalerkinOperator.from_matrices(*_gram_matrices(whole.before, whole.after), dt=0.5)
    return Kind(K, whole.before, whole.after, lacks=(SAMPLE, PATHS, STATES), digits=1e-6)


def generator():
    _, X, Y, _ = fitted("complex")
    rates = 40 * (Y - 0.9 * X)
    K = ka.GalerkinOperator.from_matrices(*_gram_matrices(X, rates), dt=None)
    return Kind(K, X, rates, lacks=(STEP, SAMPLE, PATHS, STATES), digits=1e-6)


def _cubics(x):
    return x[:, None] ** np.arange(4)


def _cubic_slopes(x):
    return np.column_stack([0 * x, _cubics(x)[:, :3] * [1, 2, 3]])


def _on_nodes(K, x, weights, images, lacks):
    X, start = _roots(weights) * _cubics(x), np.array([0.4])
    known = X, _roots(weights) * images, start, _cubics(start), X[:, 1:2]
    return Kind(K, *known, lacks=lacks, mass=weights.sum())


def formula_on_a_rule():
    T = ka.Multiplication(np.exp) @ ka.Koopman(np.sin) / 2 - 0.3 * ka.Koopman(np.cos)
    x, weights = np.polynomial.legendre.leggauss(12)
    images = np.exp(x)[:, None] * _cubics(np.sin(x)) / 2 - 0.3 * _cubics(np.cos(x))
    K = T.galerkin(ka.Monomials(3), ka.Quadrature.gauss_legendre(12), dt=0.5)
    return _on_nodes(K, x, weights, images, (PATHS,))._replace(is_rule=True)


def formula_on_a_sample():
    x = np.random.default_rng(0).uniform(-1, 2, 600)
    K = (ka.Generator(np.cos) + 1j * ka.Multiplication(np.sin)).galerkin(ka.Monomials(3), x)
    images = np.cos(x)[:, None] * _cubic_slopes(x) + 1j * np.sin(x)[:, None] * _cubics(x)
    return _on_nodes(K, x, np.full(600, 1 / 600), images, (STEP, PATHS))


def velocities():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(-1, 2, 600), rng.uniform(0.2, 3, 600)
    K = ka.GalerkinOperator.from_velocities(ka.Monomials(3), x, -np.sin(x), weights)
    return _on_nodes(K, x, weights, -np.sin(x)[:, None] * _cubic_slopes(x), (STEP, PATHS))


def transfer():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(-1, 1, 2000), rng.uniform(0.2, 3, 2000)
    y = 0.9 * np.sin(2 * x + 0.3)
    P = ka.GalerkinOperator(ka.Monomials(3), ka.SnapshotData(x, y, weights)).transfer(
        ka.Legendre(5)
    )
    # ⟨𝒦*ψ, φ⟩ = ⟨ψ, 𝒦φ⟩ for each φ of the larger dictionary.
    before, after = (s[:, None] ** np.arange(6) for s in (x, y))
    G, B = before.T * weights @ before, after.T * weights @ _cubics(x)
    return _on_nodes(P, x, weights, before @ np.linalg.solve(G, B), (PATHS,))


def _on_delays(K, series, **options):
    rows = np.vstack([hankel(x, 4) for x in series])
    rows, start = rows / np.sqrt(len(rows)), series[0][:3]
    return Kind(K, rows[:, :3], rows[:, 1:], start, start[None], rows[:, 2:3], **options)


def _fit_of_delays(x):
    return ka.GalerkinOperator(ka.Delays(3), ka.SnapshotData.from_trajectory(x, dt=0.1))


def delays():
    return _on_delays(_fit_of_delays(_series()), [_series()])


def streamed():
    K = ka.GalerkinOperator.from_stream(ka.Delays(3), np.split(_series(), 8), dt=0.1)
    return _on_delays(K, [_series()], lacks=(PATHS,))


def merged():
    series = [_series(), _series(150, 1)]
    first, second = map(_fit_of_delays, series)
    return _on_delays(first.merge(second), series, lacks=(PATHS,))


def matrix_free():
    rng, edges = np.random.default_rng(0), np.linspace(0, 1, 7)
    x = np.cumsum(0.23 + 0.05 * rng.standard_normal(601)) % 1
    cells = np.eye(6)[np.digitize(x, edges) - 1]
    K = ka.GalerkinOperator(ka.Indicators(edges), ka.SnapshotData.from_trajectory(x))
    root = np.sqrt(600)
    return Kind(K, cells[:-1] / root, cells[1:] / root, x[:1], cells[:1], x[:-1, None] / root)


def unitary():
    whole = delays()
    return whole._replace(K=ka.UnitaryApproximation(whole.K), formula=lambda C: polar(C)[0])


def _quadratics(x):
    return x.reshape(-1, 1) ** np.arange(3)


def _random(K, x, y, successors, weights):
    """From all the pairs (x, y), and the two successors of each state, which has a weight."""
    copies, start = len(x) // len(weights), np.array([0.4])
    roots = _roots(np.tile(weights, copies) / copies)
    spread = _roots(weights / 2) * (_quadratics(successors[0]) - _quadratics(successors[1]))
    X, Y = roots * _quadratics(x), roots * _quadratics(y)
    known = X, Y, start, _quadratics(start), X[:, 1:2]
    return Kind(
        K, *known, residual_kind="expectation", spread=spread, mass=weights.sum(), digits=1e-6
    )


def successors():
    rng = np.random.default_rng(0)
    x, weights = rng.standard_normal(600), rng.uniform(0.2, 3, 600)
    y = np.sin(x)[:, None] + 0.2 * rng.standard_normal((600, 2))
    K = ka.StochasticOperator.from_successors(ka.Monomials(2), x, y, weights, dt=0.5)
    return _random(K, np.tile(x, 2), y.T.ravel(), y.T, weights)


def reversible():
    x = np.zeros(2002)
    for t, kick in enumerate(np.random.default_rng(0).standard_normal(2001)):
        x[t + 1] = 0.8 * x[t] + 0.6 * kick
    K = ka.StochasticOperator.reversible(ka.Monomials(2), ka.SnapshotData.from_trajectory(x))
    a, b, c = x[:-2], x[1:-1], x[2:]
    return _random(K, np.r_[a, b, b, c], np.r_[b, a, c, b], (a, c), np.full(2000, 1 / 2000))


def stochastic_matrices():
    whole = successors()
    G, A, L = _gram_matrices(whole.before, whole.after)
    K = ka.StochasticOperator.from_matrices(G, A, L, L - whole.spread.T @ whole.spread)
    return whole._replace(K=K, lacks=(SAMPLE, PATHS, STATES))


def kernel():
    x = np.zeros((81, 2))
    x[0] = 0.1, 0.2
    for t in range(80):
        x[t + 1] = 1 - 1.4 * x[t, 0] ** 2 + x[t, 1], 0.3 * x[t, 0]
    data = ka.SnapshotData.from_trajectory(x, dt=0.5)
    K = ka.KernelOperator(ka.ReproducingKernel.polynomial(2), data)
    values, root = K.dictionary(x), np.sqrt(80)
    known = values[:-1] / root, values[1:] / root, x[:1], values[:1], x[:-1] / root
    return Kind(K, *known, residual_kind="kernel adjoint", digits=1e-6)


@functools.cache
def controlled(span=1, bilinear=False):
    """A forced system's operator, and the kind of its unforced part."""
    u, noise = np.random.default_rng(0).standard_normal((2, 400))
    x = np.zeros((400, 2))
    for t in range(399):
        x[t + 1] = x[t] @ [[0.7, 0.5], [-0.4, 0.8]] + [u[t], 0.05 * noise[t] + np.sin(x[t, 0]) / 9]
    x = x if span == 1 else x[:, :1]
    data, dictionary = ka.SnapshotData.from_trajectory(x, dt=0.5), ka.Delays(span)
    K = ka.ControlledOperator(dictionary, data, u[:-1], bilinear=bilinear)
    root = np.sqrt(400 - span)
    X, Y, U = (hankel(series, span) / root for series in (x[:-1], x[1:], u[:-1]))
    terms = np.hstack([U, U * X]) if bilinear else U
    states = x[span - 1 : -1] / root
    return K, Kind(K.unforced, X, Y, x[:span], hankel(x[:span], span), states, inputs=terms)


def approximation_of(make):
    def formula(C):
        return 0.9 * C + 0.05 * C.conj().T @ C

    whole = make()
    K = whole.K
    return whole._replace(K=ka.Approximation(K, 0.9 * K + 0.05 * K.H @ K), formula=formula)


KINDS = {
    "galerkin": galerkin,
    "delays": delays,
    "restricted": restricted,
    "matrix-free": matrix_free,
    "streamed": streamed,
    "merged": merged,
    "loaded": loaded,
    "matrices": matrices,
    "generator": generator,
    "formula on a rule": formula_on_a_rule,
    "formula on a sample": formula_on_a_sample,
    "velocities": velocities,
    "transfer": transfer,
    "unitary": unitary,
    "successors": successors,
    "reversible": reversible,
    "stochastic matrices": stochastic_matrices,
    "kernel": kernel,
    "unforced": lambda: controlled()[1],
    "unforced delays": lambda: controlled(span=2)[1],
    "unforced bilinear": lambda: controlled(bilinear=True)[1],
    "approximate galerkin": lambda: approximation_of(galerkin),
    "approximate stream": lambda: approximation_of(streamed),
    "approximate stochastic": lambda: approximation_of(successors),
    "approximate formula": lambda: approximation_of(formula_on_a_sample),
    "approximate generator": lambda: approximation_of(generator),
}


@functools.cache
def kind_named(name):
    return KINDS[name]()
