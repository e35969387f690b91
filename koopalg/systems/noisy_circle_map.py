"""A circle map with noise."""

import math

import attrs
import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.dictionaries import Fourier
from koopalg.systems.noisy import Noisy

# The mean turn in a step, as in the published example.
_ROTATION = 1 / 5
# The noise is uniform up to this size, as in the published example.
_NOISE_HALF_WIDTH = 1 / (10 * math.pi)
# A margin of Fourier modes, so that truncating the matrix spares the leading eigenvalues.
_FEWEST_MODES = 40


@attrs.frozen(slots=False)
class NoisyCircleMap(Noisy):
    """θ → θ + 1/5 + sin(2πθ)/4π + τ mod 1, with τ uniform on ±1/(10π).

    This is the example of Colbrook, Li, Raut and Townsend. It is not reversible. Its states are
    equally spaced in [0, 1), which is not its equilibrium.

    Examples
    --------
    >>> NoisyCircleMap().eigenvalues(3).round(4)
    array([1.    +0.j   , 0.3906+0.911j, 0.3906-0.911j])
    """

    def dictionary(self, order: int = 20) -> Fourier:
        """The functions exp(2πikθ), for k from −order to order."""
        return Fourier(order, period=1)

    def matrices(self, order: int = 20) -> tuple[Array, Array, Array, Array]:
        """That dictionary's exact G, A, L and H on [0, 1), as `from_matrices` takes them."""
        from scipy.special import jv

        k = np.arange(-as_count(order, "order", 0), order + 1)
        j = k[:, None]

        def deterministic(mode: Array, against: Array | int) -> Array:
            return np.asarray(
                np.exp(2j * math.pi * _ROTATION * mode) * jv(against - mode, mode / 2)
            )

        def damping(mode: Array) -> Array:
            return np.sinc(2 * _NOISE_HALF_WIDTH * mode)

        products = deterministic(k - j, 0)
        A = deterministic(k, j) * damping(k)
        return np.eye(len(k)), A, products * damping(k - j), products * damping(k) * damping(j)

    def eigenvalues(self, count: int = 5) -> Array:
        """The eigenvalues of largest modulus, from the exact matrix of many Fourier modes."""
        matrix = self.matrices(_FEWEST_MODES + 4 * as_count(count, "count"))[1]
        values = np.linalg.eigvals(matrix)
        values = np.where(np.abs(values.imag) < 1e-12, values.real, values)
        return np.asarray(values[np.lexsort((-values.imag, -np.abs(values).round(9)))][:count])

    def _starts(self, count: int, rng: np.random.Generator) -> Array:
        return np.arange(count) / count

    def _step(self, states: Array, rng: np.random.Generator) -> Array:
        noise = rng.uniform(-_NOISE_HALF_WIDTH, _NOISE_HALF_WIDTH, states.shape)
        return np.asarray(
            (states + _ROTATION + np.sin(2 * math.pi * states) / (4 * math.pi) + noise) % 1
        )
