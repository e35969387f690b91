"""A diffusion's generator beside the Koopman operator of a map, on the same functions and states.

python -m tests.benchmarks.generators [STATES] times the two for each dictionary in turn, and
reports the worst ratio.
"""

import functools
import sys

import numpy as np

import koopalg as ka
from tests.benchmarks.harness import timed

TARGET = 3
CENTERS = np.random.default_rng(1).uniform(-1, 1, (200, 2))
# Each has about 200 functions of two coordinates.
DICTIONARIES = {
    "Monomials": ka.Monomials(19),
    "Legendre": ka.Legendre(19),
    "HermiteFunctions": ka.HermiteFunctions(19, scale=0.2),
    "Fourier": ka.Fourier(7, 2),
    "real Fourier": ka.Fourier(7, 2, real=True),
    "Gaussians": ka.RadialBasis(CENTERS, 6.0, profile="gaussian"),
    "a product": ka.Fourier(7, 2, real=True).on(0) * ka.Chebyshev(13).on(1),
}


def drift(states):
    x, y = states.T
    return np.column_stack([y, -x - x**3 - y / 2])


def euler_step(states):
    return states + 0.01 * drift(states)


def sample(count=100_000):
    return np.random.default_rng(0).uniform(-1, 1, (count, 2))


def generator(dictionary, states):
    return ka.Generator(drift, [[1, 0.3], [0, 1]]).galerkin(dictionary, states).to_dense()


def koopman(dictionary, states):
    return ka.GalerkinOperator(dictionary, ka.SnapshotData(states, euler_step(states))).to_dense()


def ratios(states):
    def seconds(fit, dictionary):
        return timed(functools.partial(fit, dictionary, states), repeats=3)[0]

    return {name: seconds(generator, d) / seconds(koopman, d) for name, d in DICTIONARIES.items()}


def report(found):
    worst = max(found, key=found.get)
    verdict = "within" if found[worst] <= TARGET else "ABOVE"
    each = ", ".join(f"{name} {ratio:.2f}" for name, ratio in found.items())
    return f"the worst ratio is {found[worst]:.2f} ({worst}), {verdict} the target {TARGET}. {each}"


if __name__ == "__main__":
    print(report(ratios(sample(*map(int, sys.argv[1:])))))
