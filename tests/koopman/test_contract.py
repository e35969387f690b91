"""Every operation on every kind of fitted operator: it works, or is refused for a listed reason.

The kinds are in `kinds.py`. An operation names what it needs, and a kind what it lacks.
"""

import functools
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import expm, svdvals

import koopalg as ka
from tests.fitted import reloaded
from tests.koopman.kinds import KINDS, PATHS, SAMPLE, STATES, STEP, controlled, kind_named
from tests.oracles import allocates_less_than, assert_close, assert_same_points, complex_normal

RATES = "rates"
# Each refusal's words, with its reason in the mathematics.
REFUSALS = {
    # A generator's eigenvalues are rates: it has no unit circle, and no next step.
    STEP: "is a generator",
    # The operator of a step does not determine what happens between steps.
    RATES: "needs a generator",
    # Sums over all the data cannot be taken apart into replicates.
    SAMPLE: "standard error",
    # Errors several steps ahead are no function of the moments of one step.
    PATHS: "prediction errors",
    # Matrices alone do not say which function is the state.
    STATES: "Predicting",
}
POINTS = np.array([0.3 + 0.4j, -0.8, 1.1j])
OPERATIONS = {}


def needs(*wants):
    def listed(operation):
        OPERATIONS[operation.__name__] = operation, wants
        return operation

    return listed


class Oracle:
    """A kind's matrices in the orthonormal basis of its space, by dense least squares."""

    def __init__(self, kind):
        self.kind, self.K, space = kind, kind.K, kind.K.space
        self.identity = np.eye(space.dimension)
        self.basis = np.transpose([ka.Observable(space, e).coefficients for e in self.identity])
        self.X, self.Y = kind.before @ self.basis, kind.after @ self.basis
        self.free_X, self.free_Y = self._without_inputs(self.X), self._without_inputs(self.Y)
        C = np.linalg.lstsq(self.free_X, self.free_Y)[0]
        misfit = self.free_Y - self.free_X @ C
        self.leak = misfit.conj().T @ misfit
        if kind.spread is not None:
            self.leak -= (noise := kind.spread @ self.basis).conj().T @ noise
        self.C, self.A = C, kind.formula(C)
        values, vectors = np.linalg.eigh(self.leak)
        self.E = np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T
        self.g = ka.Observable(space, complex_normal(np.random.default_rng(0), space.dimension))
        self.in_kernel_norm = kind.residual_kind == "kernel adjoint"
        self.adjoint = {"adjoint": True} if self.in_kernel_norm else {}

    def _without_inputs(self, values):
        terms = self.kind.inputs
        return values if terms is None else values - terms @ np.linalg.lstsq(terms, values)[0]

    def close(self, actual, expected):
        assert_close(actual, expected, max(self.kind.digits, 1e-9))

    def residual(self, z, g):
        w = g.coordinates
        inside, leak = self.free_X @ (self.C @ w - z * w), max((w.conj() @ self.leak @ w).real, 0)
        return np.sqrt(np.vdot(inside, inside).real + leak) / np.linalg.norm(self.free_X @ w)

    def least_residual(self, z):
        if self.in_kernel_norm:
            return self._least_adjoint_residual(z)
        R = np.linalg.qr(self.free_X, "r")
        return svdvals(np.vstack([R @ (self.C - z * self.identity), self.E]) @ np.linalg.inv(R))[-1]

    def _least_adjoint_residual(self, z):
        # The features span the kernel's space, where 𝒦* takes k(·, x) to k(·, y).
        step = np.linalg.lstsq(self.kind.before, self.kind.after)[0]
        return svdvals(step - z * self.identity)[-1]

    def exponents(self, eigenvalues):
        return eigenvalues if self.K.dt is None else np.log(eigenvalues + 0j) / self.K.dt


@functools.cache
def oracle_of(name):
    return Oracle(kind_named(name))


@needs()
def space(K, o):
    assert K.space == K.domain == K.codomain
    o.close(o.X.conj().T @ o.X, o.identity)
    o.close(K.to_dense(), o.A)
    o.close(K.matrix @ o.basis, o.basis @ o.A)


@needs()
def spectrum(K, o):
    found = K.spectrum()
    assert_same_points(found.eigenvalues, np.linalg.eigvals(o.A), 1e-6)
    assert np.all(np.diff(found.residuals) >= 0)
    for z, g, residual in zip(
        found.eigenvalues, found.eigenfunctions, found.residuals, strict=True
    ):
        o.close(o.A @ g.coordinates, z * g.coordinates)
        o.close(g.norm(), 1)
        if not o.in_kernel_norm:
            o.close(residual**2, o.residual(z, g) ** 2)


@needs()
def slowest(K, o):
    rates = np.sort(o.exponents(np.linalg.eigvals(o.A)).real)
    o.close(np.sort(K.spectrum(2).growth_rates), rates[-2:])


@needs()
def rates(K, o):
    found = K.spectrum()
    s = o.exponents(found.eigenvalues)
    o.close(found.growth_rates, s.real)
    o.close(np.abs(found.frequencies), np.abs(s.imag) / (2 * np.pi))
    o.close(found.damping_ratios * np.abs(s), -s.real)
    assert not found.damping_ratios[np.abs(s) < 1e-13].any()


@needs()
def verified(K, o):
    found = K.spectrum()
    bounds = getattr(found, "residual_bounds", found.residuals)
    assert len(found.verified(2 * max(bounds.max(), found.held_out_residuals.max()))) == len(found)
    assert np.all(found.verified(tolerance := found.residuals[-1] / 2).residuals <= tolerance)


@needs()
def held_out_residuals(K, o):
    # With far more snapshots than functions, unseen errors are little above the seen ones.
    found = K.spectrum()
    seen = np.array([o.residual(pair.eigenvalue, pair.eigenfunction) for pair in found])
    noise = 0.05 if o.kind.residual_kind == "expectation" else 1e-6
    assert np.all(found.held_out_residuals >= 0.9 * seen - noise)
    assert np.all(found.held_out_residuals <= 5 * seen + 2 * noise)


@needs(SAMPLE)
def standard_errors(K, o):
    found = K.spectrum()
    errors = found.growth_rate_errors, found.frequency_errors, found.damping_ratio_errors
    sure = np.isfinite(errors).all(axis=0)
    assert sure.any()

    def numbers(part):
        pairs = [part.spectrum().nearest(z) for z in found.eigenvalues[sure]]
        return [(p.growth_rate, p.frequency, p.damping_ratio, p.residual) for p in pairs]

    actual = np.vstack([*errors, found.residual_errors])[:, sure]
    # A random system's residual is clipped at 0, so its error is not that of the jackknife.
    rows = slice(3 if o.kind.residual_kind == "expectation" else 4)
    np.testing.assert_allclose(actual[rows], ka.jackknife(numbers, K).error.T[rows], atol=1e-6)


@needs()
def nearest(K, o):
    eigenvalues = np.linalg.eigvals(o.A)
    for z in POINTS:
        o.close(abs(K.spectrum().nearest(z).eigenvalue - z), np.abs(eigenvalues - z).min())


@needs()
def left_eigenfunctions(K, o):
    for found in (K.spectrum(), K.spectrum(1), K.spectrum()[::-1]):
        for z, h in zip(found.eigenvalues, found.left_eigenfunctions, strict=True):
            o.close(h.coordinates.conj() @ o.A, z * h.coordinates.conj())
            o.close(h.norm(), 1)


@needs()
def table(K, o):
    found, kind = K.spectrum(), o.kind.residual_kind
    assert found.residual_kind == found[:1].residual_kind == kind
    assert K.pseudospectrum(POINTS).residual_kind == kind
    for text in (repr(found), found._repr_html_()):
        assert (kind in text) or kind == "operator"
        assert ("generator" in text) == (K.dt is None)
    o.close(found.to_frame()["growth_rate"], found.growth_rates)


@needs()
def residual(K, o):
    o.close(K.residual(POINTS, o.g), [o.residual(z, o.g) for z in POINTS])


@needs()
def pseudospectrum(K, o):
    o.close(K.pseudospectrum(POINTS).residuals, [o.least_residual(z) for z in POINTS])


@needs(STEP)
def minima_on_circle(K, o):
    found = K.minima_on_circle(2)
    o.close(np.abs(found.points), np.ones(len(found.points)))
    assert_close(found.residuals, [o.least_residual(z) for z in found.points], 1e-3)
    circle = np.exp(2j * np.pi * np.arange(40) / 40)
    assert found.residuals[0] <= min(map(o.least_residual, circle)) + 1e-3


@needs()
def pseudoeigenfunction(K, o):
    g, least = K.pseudoeigenfunction(z := POINTS[0], **o.adjoint), o.least_residual(POINTS[0])
    o.close(g.norm(), 1)
    # A random system's pseudospectrum clips the estimate of E*E, and one residual only its own.
    clipped = np.linalg.norm(o.E.conj().T @ o.E - o.leak, 2)
    assert abs(K.residual(z, g, **o.adjoint) ** 2 - least**2) <= clipped + o.kind.digits


@needs()
def schur(K, o):
    form = K.schur(K.spectrum()[:2])
    Q, T = form.vectors, form.triangle
    o.close(Q.conj().T @ Q, np.eye(2))
    o.close(o.A @ Q, Q @ np.triu(T))
    o.close(form.eigenvalues, K.spectrum().eigenvalues[:2])
    error = np.vstack([o.C - o.A, o.E])
    o.close(form.residuals**2, [np.linalg.norm(error @ Q[:, :k], 2) ** 2 for k in (1, 2)])


@needs()
def spectral_projector(K, o):
    values, vectors = np.linalg.eig(o.A)
    chosen = np.abs(values - K.spectrum().eigenvalues[0]) < 1e-6
    expected = vectors[:, chosen] @ np.linalg.inv(vectors)[chosen]
    for select in (1, K.spectrum()[:1], lambda z: abs(z - values[chosen][0]) < 1e-6):
        o.close(K.spectral_projector(select).to_dense(), expected)


@needs()
def algebra(K, o):
    w = o.g.coordinates
    o.close((K.H @ o.g).coordinates, o.A.conj().T @ w)
    o.close((K @ K.H - 2 * K**3).to_dense(), o.A @ o.A.conj().T - 2 * o.A @ o.A @ o.A)
    o.close(((0.01 * K).exp() @ o.g).coordinates, expm(0.01 * o.A) @ w)
    o.close(K.resolvent_norms(2j), 1 / svdvals(o.A - 2j * o.identity)[-1])


@needs()
def exact_and_error(K, o):
    exact, error = np.vstack([o.C, o.E]), np.vstack([o.C - o.A, o.E])
    o.close((K.exact.H @ K.exact).to_dense(), exact.conj().T @ exact)
    o.close((K.embedding.H @ K.exact).to_dense(), o.C)
    o.close(K.error.norm(), np.linalg.norm(error, 2))


@needs(STEP)
def forecast(K, o):
    found, w, bound = K.forecast(o.g, 3, operator_norm=20), o.g.coordinates, 0
    for g, actual in zip(found.observables, found.bounds, strict=True):
        o.close(g.coordinates, w)
        o.close(actual, bound)
        bound, w = 20 * bound + np.linalg.norm(np.vstack([o.C - o.A, o.E]) @ w), o.A @ w


@needs(RATES)
def evolve(K, o):
    times = np.array([0, 0.01, 0.05])
    found, error = K.evolve(o.g, times), np.vstack([o.C - o.A, o.E])
    for t, g, bound in zip(times, found.observables, found.bounds, strict=True):
        o.close(g.coordinates, expm(t * o.A) @ o.g.coordinates)
        s = t * (np.arange(20) + 0.5) / 20
        leaks = np.linalg.norm(expm(s[:, None, None] * o.A) @ o.g.coordinates @ error.T, axis=1)
        integral = t * np.mean(np.exp(found.growth_bound * (t - s)) * leaks)
        assert 0.99 * integral <= bound <= 1.1 * integral


@needs(STEP, STATES)
def predict(K, o):
    found = K.predict([0.0] if o.kind.start is None else o.kind.start, 3)
    row, readout = o.kind.at_start @ o.basis, o.X.conj().T @ o.kind.states
    expected = np.vstack([row @ np.linalg.matrix_power(o.A, n) @ readout for n in (1, 2, 3)])
    o.close(found.reshape(3, -1), expected)


@needs(STEP, PATHS)
def prediction_errors(K, o):
    # Unseen errors are near the seen ones: those of the state's projection, and the noise.
    found, readout = K.prediction_errors(1).ravel(), o.X.conj().T @ o.kind.states
    parts = (o.free_Y - o.free_X @ o.A) @ readout, o.kind.states - o.X @ readout
    step, projection = (np.linalg.norm(part, axis=0) / np.sqrt(o.kind.mass) for part in parts)
    assert np.all(found <= 1.5 * (step + projection) + 1e-6)
    assert np.all(found >= 0.6 * (step - projection) - 1e-6)


@needs(SAMPLE)
def jackknife(K, o):
    found = ka.jackknife(lambda K: np.trace(K.to_dense()), K, 8)
    o.close(found.value, np.trace(o.A))
    deviations = found.replicates - found.replicates.mean()
    o.close(found.error, np.sqrt(7 / 8) * np.linalg.norm(deviations))
    assert found.error == 0 if o.kind.is_rule else 1e-6 < found.error < 0.2
    assert abs(found.replicates.mean() - found.value) <= found.error


def _same_spectrum(copy, found, o):
    assert (copy.dt, copy.residual_kind, repr(copy)) == (found.dt, found.residual_kind, repr(found))
    for name in ("eigenvalues", "residuals", "held_out_residuals", "damping_ratios"):
        o.close(getattr(copy, name), getattr(found, name))
    for name in ("eigenfunctions", "left_eigenfunctions"):
        for g, h in zip(getattr(copy, name), getattr(found, name), strict=True):
            o.close(abs(np.vdot(o.kind.before @ g.coefficients, o.kind.before @ h.coefficients)), 1)


def _same_operator(copy, K, o):
    assert type(copy) is type(K)
    _same_spectrum(copy.spectrum(), K.spectrum(), o)
    copied = Oracle(o.kind._replace(K=copy))
    for operation, wants in OPERATIONS.values():
        if not {*wants} & {SAMPLE, PATHS, *o.kind.lacks} and operation in _ON_COPIES:
            operation(copy, copied)


_ON_COPIES = (space, residual, pseudospectrum, schur, exact_and_error, forecast, predict)


@needs()
def pickled(K, o):
    _same_operator(pickle.loads(pickle.dumps(K)), K, o)
    _same_spectrum(pickle.loads(pickle.dumps(K.spectrum())), K.spectrum(), o)


@needs()
def saved(K, o):
    _same_operator(reloaded(K, **o.kind.own), K, o)


@needs()
def saved_spectrum(K, o):
    found = K.spectrum()[::-1][:2]
    _same_spectrum(reloaded(found, **o.kind.own), found, o)


@needs()
def plot(K, o):
    found = K.spectrum()
    ax = ka.plot(found, Figure().add_subplot(), errors=SAMPLE not in o.kind.lacks)
    assert_same_points(np.asarray(ax.collections[0].get_offsets()) @ [1, 1j], found.eigenvalues)


@pytest.mark.filterwarnings("ignore::koopalg.KoopalgWarning")
@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_it_works_or_is_refused_for_a_reason(kind, operation):
    oracle, (run, wants) = oracle_of(kind), OPERATIONS[operation]
    lacks = oracle.kind.lacks if STEP in oracle.kind.lacks else (*oracle.kind.lacks, RATES)
    if lacking := [want for want in wants if want in lacks]:
        with pytest.raises(ka.KoopalgError, match=REFUSALS[lacking[0]]):
            run(oracle.K, oracle)
    else:
        run(oracle.K, oracle)


@pytest.mark.parametrize("options", [{}, {"span": 2}, {"bilinear": True}])
def test_the_jackknife_of_a_controlled_operator_refits_the_inputs(options):
    K, kind = controlled(**options)
    found = ka.jackknife(lambda K: np.trace(K.unforced.to_dense()), K, 2)
    terms, size = np.hstack([kind.before, kind.inputs]), kind.before.shape[1]
    halves = np.array_split(np.arange(len(terms)), 2)[::-1]
    expected = [np.trace(np.linalg.lstsq(terms[h], kind.after[h])[0][:size]) for h in halves]
    assert_close(found.replicates, expected)


def test_above_the_dense_limit_products_serve_and_the_rest_is_refused():
    # Cells of four arcs go round in turn and mix within the next arc, so λ⁴ = 1 or λ is small.
    rng, cells = np.random.default_rng(0), 6000
    x = (np.arange(8 * cells) + 0.5) / (8 * cells)
    y = (np.floor(4 * x) + 1 + rng.uniform(size=len(x))) / 4 % 1
    with allocates_less_than(100):
        K = ka.GalerkinOperator(ka.Indicators(np.linspace(0, 1, cells + 1)), ka.SnapshotData(x, y))
        found = K.spectrum(4)
        assert_same_points(found.verified(1e-8).eigenvalues, [1, 1j, -1, -1j])
        g, h = found.nearest(1j).eigenfunction, found.left_eigenfunctions[0]
        assert (K.H @ h - found.eigenvalues[0].conj() * h).norm() < 1e-8
        assert_close(K.residual(0.5j, g), 0.5)
        assert_close((K.exp() @ g).coordinates, np.exp(1j) * g.coordinates, 1e-8)
        assert K.forecast(g, 3, 1).bounds[-1] < 1e-8
        assert_close(K.predict(0.1, 3), [0.375, 0.625, 0.875], 0.1)
        assert_close(ka.jackknife(lambda K: K.predict(0.1)[0], K, 2).value, K.predict(0.1)[0])
        for copy in (reloaded(K), pickle.loads(pickle.dumps(K))):
            assert_close(copy.predict(0.1, 3), K.predict(0.1, 3))
        assert_close(reloaded(found).held_out_residuals, found.held_out_residuals)
        # Each of these is a dense factorisation, or has a dense result.
        dense = K.spectrum, K.schur, K.minima_on_circle, lambda: K.exact
        for operation in (*dense, lambda: K.pseudospectrum(1), lambda: K.pseudoeigenfunction(1)):
            with pytest.raises(ka.KoopalgError, match="6,000"):
                operation()
