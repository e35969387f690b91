"""Measures whose every quantity has a closed form, computed without the library."""

import attrs
import numpy as np
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies


@attrs.frozen
class Known:
    """Poisson kernels of some radius, and atoms, each as (centres, masses)."""

    bumps: tuple
    radius: float
    atoms: tuple = ((), ())

    def measure(self):
        smooth = ka.DensityMeasure(self.density)
        return smooth + ka.AtomicMeasure(*self.atoms) if len(self.atoms[0]) else smooth

    def density(self, theta):
        r, offsets = self.radius, np.subtract.outer(theta, self.bumps[0])
        return (1 - r**2) / (1 + r**2 - 2 * r * np.cos(offsets)) @ self.bumps[1] / (2 * np.pi)

    def moments(self, order):
        k = np.arange(order + 1)
        bumps, atoms = (np.exp(1j * np.outer(k, at)) @ w for at, w in (self.bumps, self.atoms))
        return self.radius**k * bumps + atoms

    def cdf(self, theta):
        def antiderivative(t):
            offsets = np.subtract.outer(t, self.bumps[0])
            turn = offsets - 2 * np.angle(1 - self.radius * np.exp(1j * offsets))
            return turn @ self.bumps[1] / (2 * np.pi)

        steps = np.greater_equal.outer(theta, self.atoms[0]) @ np.array(self.atoms[1], float)
        return antiderivative(theta) - antiderivative(-np.pi) + steps

    def caratheodory(self, z):
        inner = z * self.radius if abs(z) < 1 else z / self.radius
        return sum(
            np.dot((np.exp(1j * np.array(at)) + w) / (np.exp(1j * np.array(at)) - w), masses)
            for (at, masses), w in ((self.bumps, inner), (self.atoms, z))
        )


_PAIRS = strategies.atomic_measures(max_atoms=3).map(lambda m: (m.angles, m.weights))
_RADII = st.sampled_from([0.5, 0.3, 0.7])
smooth = st.builds(Known, _PAIRS, _RADII)
mixed = st.builds(Known, _PAIRS, _RADII, _PAIRS)
any_kind = smooth | mixed


def is_away(theta, atoms, distance):
    gaps = np.abs(np.angle(np.exp(1j * np.subtract.outer(theta, atoms))))
    return gaps.min(axis=1, initial=np.inf) > distance


def away_from(atoms, distance, count=400):
    """Angles all round the circle that keep their distance from some atoms."""
    theta = np.linspace(-np.pi, np.pi, count, endpoint=False)
    return theta[is_away(theta, atoms, distance)]
