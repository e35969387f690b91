"""The Ornstein–Uhlenbeck process, sampled at whole times."""

import math

import attrs
import numpy as np

from koopalg._support.arguments import as_count, as_real
from koopalg._support.values import Array
from koopalg.dictionaries import Coordinates, Hermite
from koopalg.dictionaries.derivatives import WeightedSum
from koopalg.errors import KoopalgValueError
from koopalg.operators import FunctionOperator, Generator
from koopalg.systems.noisy import Noisy


def _as_correlation(value: float) -> float:
    if not abs(correlation := as_real(value, "correlation")) < 1:
        raise KoopalgValueError(f"correlation must be between -1 and 1, not {value}.")
    return correlation


@attrs.frozen(slots=False)
class OrnsteinUhlenbeck(Noisy):
    """The process x → ax + √(1 − a²)·ξ, for the `correlation` a and standard normal noise ξ.

    It is reversible, and its states are drawn from its equilibrium, the standard normal
    distribution. The Hermite polynomial of degree n is an eigenfunction, with the eigenvalue aⁿ
    and the variance 1 − a²ⁿ.

    Examples
    --------
    >>> OrnsteinUhlenbeck(0.5).eigenvalues(3)
    array([1.   , 0.5  , 0.25 , 0.125])
    """

    correlation: float = attrs.field(default=0.8, converter=_as_correlation)

    def dictionary(self, degree: int = 3) -> Hermite:
        """The Hermite polynomials up to `degree`, which are the eigenfunctions."""
        return Hermite(degree)

    def eigenvalues(self, degree: int = 3) -> Array:
        """The exact eigenvalues aⁿ, for n from 0 to the degree."""
        return np.asarray(self.correlation ** np.arange(as_count(degree, "degree", 0) + 1))

    def generator_operator(self) -> FunctionOperator:
        """The generator of dx = −θx dt + √(2θ)·dW, with θ = −log a. Its eigenvalues are −nθ."""
        if self.correlation <= 0:
            raise KoopalgValueError(
                f"No diffusion has the correlation {self.correlation:g}, so this process has no "
                "generator. That needs a positive correlation."
            )
        rate, x = -math.log(self.correlation), Coordinates()
        return Generator(WeightedSum.of(x, [(-rate, x)]), math.sqrt(2 * rate))

    def _starts(self, count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(count)

    def _step(self, states: Array, rng: np.random.Generator) -> Array:
        a = self.correlation
        return np.asarray(a * states + math.sqrt(1 - a * a) * rng.standard_normal(states.shape))
