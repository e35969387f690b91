"""`refine` against closed forms and published values, and where it must give up."""

import numpy as np
import pytest

import koopalg as ka
from koopalg import Quadrature

WIRSING = -0.3036630028987326586
D, X = ka.Derivative(), ka.Multiplication(lambda x: x[:, 0])


def legendre(n):
    return ka.Legendre(n, (0, 1))


def gauss(m):
    return Quadrature.gauss_legendre(m, (0, 1))


def wirsing(**goal):
    return ka.refine(ka.systems.GaussMap().transfer_operator(), legendre, gauss, count=2, **goal)


def test_wirsings_constant_to_twelve_digits():
    found = wirsing(tolerance=1e-12)
    assert found.converged
    np.testing.assert_allclose(
        np.sort(found.spectrum.eigenvalues.real), [WIRSING, 1], rtol=0, atol=3e-13
    )
    steps = found.to_frame()
    assert steps.functions.is_monotonic_increasing
    assert (steps.nodes >= 2 * steps.functions).all()
    assert steps.residual.iloc[-1] == found.spectrum.residuals.max() <= 1e-12


def test_prinzs_rates_to_five_digits():
    system = ka.systems.PrinzPotential()
    found = ka.refine(
        system.generator_operator(),
        lambda n: ka.Chebyshev(n, (-1.8, 1.8)),
        system.quadrature,
        count=4,
        tolerance=1e-3,
    )
    assert found.converged
    rates = np.sort(found.spectrum.growth_rates)[::-1]
    np.testing.assert_allclose(rates, [0, -4.23471, -21.41846, -35.74114], rtol=5e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("T", "dictionaries", "rules", "expected"),
    [
        (D @ D - X @ D, ka.Hermite, Quadrature.gauss_hermite, [0, -1, -2, -3]),
        (
            ka.Transfer([lambda y: y / 2, lambda y: (y + 1) / 2]),
            legendre,
            gauss,
            0.5 ** np.arange(4),
        ),
        (lambda x: x / 2 + x * x / 10, ka.Legendre, Quadrature.gauss_legendre, 0.5 ** np.arange(4)),
        (lambda x: x + 1, ka.Fourier, Quadrature.periodic, np.exp([0, 1j, -1j])),
    ],
)
def test_the_slowest_eigenvalues_of_solved_operators(T, dictionaries, rules, expected):
    found = ka.refine(T, dictionaries, rules, count=len(expected), tolerance=1e-10)
    assert found.converged
    distances = np.abs(np.subtract.outer(found.spectrum.eigenvalues, expected))
    assert distances.min(axis=0).max() < 1e-8


def test_eigenvalues_are_found_beside_a_continuous_spectrum():
    def shear(s):
        return np.column_stack([s[:, 0] + s[:, 1], s[:, 1] + 1])

    found = ka.refine(
        shear, ka.Fourier, lambda m: Quadrature.periodic(m) ** 2, count=3, tolerance=1e-8
    )
    assert found.converged
    assert "passed over" not in found.outcome
    np.testing.assert_allclose(np.sort(np.angle(found.spectrum.eigenvalues)), [-1, 0, 1], atol=1e-8)


def test_a_residual_that_is_small_for_lack_of_nodes_ends_nothing():
    # On as many nodes as functions, the doubling map permutes them, and every residual is zero.
    aliased = ka.Koopman(lambda x: 2 * x).galerkin(ka.Fourier(3), Quadrature.periodic(7))
    with pytest.warns(ka.KoopalgWarning):
        assert aliased.spectrum().residuals.max() < 1e-12
    with pytest.warns(ka.KoopalgWarning, match="continuous"):
        found = ka.refine(lambda x: 2 * x, ka.Fourier, Quadrature.periodic, count=3, tolerance=1e-3)
    assert not found.converged
    assert found.spectrum.residuals.max() > 0.5


def test_wave_packets_with_small_residuals_are_not_eigenfunctions():
    with pytest.warns(ka.KoopalgWarning, match="may be artefacts.*continuous"):
        found = ka.refine(X, ka.Legendre, Quadrature.gauss_legendre, count=2, tolerance=1e-2)
    assert found.spectrum.residuals.max() < 1e-2
    assert not found.converged


@pytest.mark.parametrize(
    ("goal", "cause"),
    [({"tolerance": 1e-17}, "Round-off"), ({"tolerance": 1e-12, "max_size": 8}, "max_size=8")],
)
def test_it_names_what_limited_it_and_keeps_the_best(goal, cause):
    with pytest.warns(ka.KoopalgWarning, match=cause):
        found = wirsing(**goal)
    assert not found.converged
    assert "not converged" in repr(found)
    assert found.spectrum.eigenvalues.real.min() == pytest.approx(WIRSING, abs=1e-3)


@pytest.mark.parametrize(
    ("dictionaries", "rules", "error", "message"),
    [
        (ka.Legendre(3), gauss, ka.KoopalgTypeError, "dictionaries must be a function"),
        (legendre, gauss(5), ka.KoopalgTypeError, "quadratures must be a function"),
        (legendre, lambda m: gauss(3), ka.KoopalgValueError, "more nodes"),
        (lambda n: ka.Constant(), gauss, ka.KoopalgValueError, "No dictionary"),
    ],
)
def test_families_that_do_not_grow_are_refused(dictionaries, rules, error, message):
    with pytest.raises(error, match=message):
        ka.refine(np.sqrt, dictionaries, rules, count=2, tolerance=1e-6)


def test_the_picture_shows_each_step_and_the_goal():
    found = wirsing(tolerance=1e-6)
    tried, result, goal = ka.plot(found).lines
    np.testing.assert_array_equal(tried.get_xdata(), found.to_frame().functions)
    assert result.get_ydata()[0] <= goal.get_ydata()[0] == 1e-6
