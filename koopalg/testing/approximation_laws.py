"""The laws of a method that turns a Galerkin operator into another model of 𝒦."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.arguments import as_instance, require_callable
from koopalg._support.values import Array
from koopalg.algebra import Observable, Operator
from koopalg.data import SnapshotData
from koopalg.dictionaries import Dictionary, Indicators, Monomials
from koopalg.koopman import Approximation, GalerkinOperator, jackknife
from koopalg.koopman.model import Model
from koopalg.testing.finite import FiniteSystem, TableDictionary
from koopalg.testing.laws import Law, mismatch, verify

Method: TypeAlias = Callable[[GalerkinOperator], Operator]

# Enough states that every fit is well determined, also on half of them.
_STATES_PER_FUNCTION = 12
# Small, so that a broken law is reported on an example that can be read.
_SIZES = (2, 3, 5)
# More steps than functions, so that every part of the space has leaked by the end.
_STEPS = 6
# A method may square a condition number, and so lose half the digits.
_SAME_MODEL = 1e-7


def check_approximation(
    method: Method, *, consistent: bool = False, basis_free: bool = False, cells: bool = False
) -> None:
    """Assert that a method's residuals, forecast bounds and standard errors can be trusted.

    It is tried on random maps of up to 60 states, where the true 𝒦 is known exactly. The
    dictionaries are real or complex, are not orthogonal, and span the constant. Like every check,
    it reports the broken laws in an `AssertionError`.

    Parameters
    ----------
    method
        A function from a `GalerkinOperator` to an `Approximation`, to an `Operator` on its space,
        or to a `GalerkinOperator` on a subspace.
    consistent
        Whether the method also claims to give 𝒦 itself on a space that is invariant.
    basis_free
        Whether it also claims to depend only on the span of the dictionary.
    cells
        Whether it needs the dictionary to be `Indicators`.

    Examples
    --------
    >>> check_approximation(lambda K: (K + K.H) / 2, basis_free=True)
    """
    __tracebackhide__ = True
    require_callable(method, "method")
    verify(method, _laws(method, consistent, basis_free, cells))


@attrs.frozen(eq=False)
class _Trial:
    """A system, and a dictionary on its states."""

    system: FiniteSystem
    dictionary: Dictionary

    @property
    def states(self) -> Array:
        return np.arange(len(self.system))

    def operator(self, states: Array, weights: Array | None) -> GalerkinOperator:
        data = SnapshotData(states, self.system.images[states], weights)
        return GalerkinOperator(self.dictionary, data)

    def exact(self) -> GalerkinOperator:
        return self.operator(self.states, self.system.weights)

    def basis(self, model: Model) -> Array:
        """The values of the orthonormal basis of a model's space, in columns."""
        units = np.eye(model.space.dimension)
        return np.column_stack([Observable(model.space, e)(self.states) for e in units])

    def kernel(self, model: Model) -> Array:
        """Σ A_ij q_i(x) conj(q_j(y)), which is the same in every orthonormal basis."""
        return np.asarray((Q := self.basis(model)) @ model.to_dense() @ Q.conj().T)


def _laws(method: Method, consistent: bool, basis_free: bool, cells: bool) -> Iterator[Law]:
    def fit(K: GalerkinOperator) -> Model:
        A = as_instance(method(K), Operator, "The method's result")
        return A if isinstance(A, Model) else Approximation(K, A, refit=method)

    def residuals(trial: _Trial) -> float:
        spectrum = fit(trial.exact()).spectrum()
        pairs = ((pair.eigenvalue, pair.eigenfunction(trial.states)) for pair in spectrum)
        return mismatch(spectrum.residuals, [trial.system.residual(*pair) for pair in pairs], 1)

    def bounds(trial: _Trial) -> float:
        model, system, excess = fit(trial.exact()), trial.system, 0.0
        roots = np.sqrt(system.weights)
        norm = float(np.linalg.norm(roots[:, None] * system.koopman / roots, 2))
        g = Observable(model.space, np.exp(1j * np.arange(model.space.dimension)))
        forecast, truth = model.forecast(g, _STEPS, norm), g(trial.states)
        for found, bound in zip(forecast.observables, forecast.bounds, strict=True):
            excess = max(excess, (system.norm(found(trial.states) - truth) - bound) / (1 + bound))
            truth = truth[system.images]
        return excess

    def apart(trial: _Trial, other: GalerkinOperator) -> float:
        return mismatch(trial.kernel(fit(trial.exact())), trial.kernel(fit(other)))

    def copies(trial: _Trial) -> float:
        times = 1 + trial.states % 3
        states = np.repeat(trial.states, times)[::-1]
        return apart(trial, trial.operator(states, (trial.system.weights / times)[states]))

    def refits(trial: _Trial) -> float:
        # Each half has every state, a random number of times.
        rng, count = np.random.default_rng(0), len(trial.states)
        halves = [np.r_[trial.states, rng.integers(count, size=2 * count)] for _ in range(2)]
        if isinstance(model := fit(trial.operator(np.concatenate(halves), None)), GalerkinOperator):
            return 0.0
        afresh = [trial.kernel(fit(trial.operator(half, None))) for half in halves[::-1]]
        return mismatch(jackknife(trial.kernel, model, folds=2).replicates, afresh)

    def reproduces(trial: _Trial) -> float:
        Q = trial.basis(model := fit(trial.exact()))
        return mismatch(Q @ model.to_dense(), Q[trial.system.images])

    def decays(rate: float) -> float:
        x = np.linspace(-1, 2, 9)
        A = fit(GalerkinOperator(Monomials(2), SnapshotData(x, rate * x, 2 + x)))
        basis = [Observable(A.space, unit) for unit in np.eye(A.space.dimension)]
        return mismatch([(A @ q)(x) for q in basis], [q(rate * x) for q in basis])

    def mixed(trial: _Trial) -> float:
        values = trial.dictionary(trial.states)
        table = TableDictionary(values @ (3 * np.tri(values.shape[1]) - 1j))
        return apart(trial, _Trial(trial.system, table).exact())

    trials = [{"trial": trial} for trial in _trials(cells, invariant=False)]
    yield Law("its residuals are the sums |Kg - zg|/|g| over the data", residuals, trials)
    yield Law("its forecast bound holds at every step", bounds, trials)
    statement = "it ignores the order of snapshots, and weight 3 equals three copies"
    yield Law(statement, copies, trials, _SAME_MODEL)
    statement = "its standard errors repeat the whole method on each part of the data (see refit=)"
    yield Law(statement, refits, trials, _SAME_MODEL)
    if consistent:
        closed = [{"trial": trial} for trial in _trials(cells, invariant=True)]
        yield Law("it is the true operator on an invariant space", reproduces, closed, _SAME_MODEL)
    if consistent and not cells:
        # On finitely many states, no eigenvalue has a modulus between 0 and 1.
        statement = "it is the true operator on the quadratics, under x -> rate * x"
        yield Law(statement, decays, [{"rate": 0.8}], _SAME_MODEL)
    if basis_free:
        yield Law("it ignores a change of the dictionary's basis", mixed, trials, _SAME_MODEL)


def _trials(cells: bool, invariant: bool) -> Iterator[_Trial]:
    """Generic inputs, smallest first. Ties, which a search would shrink to, have no one answer."""
    rng = np.random.default_rng(0)
    for size in _SIZES:
        for real in (False, True):
            groups = np.arange(count := _STATES_PER_FUNCTION * size) // _STATES_PER_FUNCTION
            # Each group of states goes to the next, and so functions of the group stay such.
            onward = (groups + 1) % size * _STATES_PER_FUNCTION
            images = onward + rng.integers(_STATES_PER_FUNCTION, size=count)
            strays = rng.random(count) < (0 if invariant else 0.3)
            images[strays] = rng.integers(count, size=strays.sum())
            system = FiniteSystem(images, rng.uniform(1, 3, count).round(3))
            if cells:
                yield _Trial(system, Indicators(_STATES_PER_FUNCTION * np.arange(size + 1)))
                continue
            mixture = rng.uniform(-1, 1, (size, size, 2)) @ [1, 0 if real else 1j]
            values = (mixture + size * np.eye(size))[groups]
            values += 0 if invariant else rng.uniform(-1, 1, values.shape)
            values[:, 0] = 1
            yield _Trial(system, TableDictionary(values))
