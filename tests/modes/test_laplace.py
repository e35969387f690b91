import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import allocates_less_than, assert_close, complex_normal, small_blocks
from tests.synthetic_field import TONES, shape_of, write_field


def operator(matrix):
    size = len(matrix)
    space = ka.ObservableSpace(ka.Indicators(np.arange(size + 1)), ka.Quadrature(np.arange(size)))
    return ka.Operator(space, space, matrix)


@pytest.mark.parametrize("shape", [(), (3,), (2, 3, 2)])
def test_the_definition_for_any_shapes(rng, shape):
    series, z = complex_normal(rng, 600, *shape), np.exp(1j * rng.uniform(0, 6, (2, 2))) * 1.001
    expected = sum(np.multiply.outer(z**-k, series[k]) for k in range(1, 600)) / 599
    with small_blocks(2):
        assert_close(ka.laplace_average(series, z), expected)
    assert_close(
        ka.laplace_average(ka.SnapshotData.from_trajectory(series), z[0, 1]), expected[0, 1]
    )


@given(strategies.atomic_measures(min_atoms=2), st.sampled_from([1, 0.9, 1.2]), st.data())
def test_it_converges_to_the_spectral_projection_with_no_gap_at_rate_one_over_n(
    atoms, radius, data
):
    size, eigenvalues = len(atoms.angles), radius * np.exp(1j * atoms.angles)
    V = data.draw(strategies.matrices(size, size))
    A = operator(V * eigenvalues @ np.linalg.inv(V))
    parts, z = V * atoms.weights, eigenvalues[0]
    g = ka.Observable(A.domain, parts.sum(axis=1))
    constant = np.sum(2 * np.linalg.norm(parts[:, 1:], axis=0) / abs(1 - eigenvalues[1:] / z))
    errors = []
    for n in (50, 200, 201):
        average = ka.laplace_average(eigenvalues ** np.arange(n + 1)[:, None] @ parts.T, z)
        assert_close(ka.laplace_projection(A, g, z, n).coordinates, average, 1e-10)
        errors.append(n * np.linalg.norm(average - parts[:, 0]))
    assert 1e-3 < max(errors) <= constant


@given(strategies.points(1).filter(lambda z: abs(z) > 0.3), st.integers(1, 300))
def test_it_diverges_on_a_jordan_block(z, n):
    A = operator(z * np.array([[1, 1], [0, 1]]))
    average = ka.laplace_projection(A, ka.Observable(A.domain, [0, 1]), z, n)
    assert_close(average.coordinates, [(n + 1) / 2, 1])


@given(strategies.angles(), st.data())
def test_deflation_and_shifting_reach_an_inner_eigenvalue(angle, data):
    eigenvalues = np.array([1, 0.97j, 0.9 * np.exp(1j * angle)])
    V = data.draw(strategies.matrices(3, 3))
    A = operator(V * eigenvalues @ np.linalg.inv(V))
    g, z = ka.Observable(A.domain, V.sum(axis=1)), eigenvalues[2]
    series = eigenvalues ** np.arange(40)[:, None] @ V.T
    assert_close(ka.laplace_average(series, z, deflate=eigenvalues[:2]), V[:, 2])
    assert_close(ka.laplace_projection(A, g, z, 40, deflate=eigenvalues[:2]).coordinates, V[:, 2])
    assert_close(ka.laplace_projection(A, g, z, 300, shift=z + 1e-3).coordinates, V[:, 2], 1e-3)
    both = ka.laplace_projection(A, g, z, 2, deflate=eigenvalues[:2], shift=z + 0.05)
    assert_close(both.coordinates, V[:, 2])


def test_small_z_gives_the_right_answer_or_is_refused():
    assert_close(ka.laplace_average(3 * 0.5 ** np.arange(1000), 0.5), 3)
    with pytest.raises(ka.KoopalgError, match="beyond double precision"):
        ka.laplace_average(3 * 0.5 ** np.arange(2000), 0.5)
    A = operator([[1e-3]])
    assert_close(ka.laplace_projection(A, [2], 1e-3, 2000).coefficients, [2])


def test_an_average_that_a_larger_eigenvalue_swamps_says_so():
    A = operator(np.diag([0.9, 0.5]))
    with pytest.warns(ka.KoopalgWarning, match="does not converge"):
        ka.laplace_projection(A, ka.Observable(A.domain, [1, 1]), 0.5, 200)


def test_deflation_says_when_round_off_takes_over():
    with pytest.warns(ka.KoopalgWarning, match="round-off"):
        ka.laplace_average(1 + 0.5 ** np.arange(45), 0.5, deflate=1)
    with pytest.raises(ka.KoopalgError, match="round-off"):
        ka.laplace_average(1 + 0.5 ** np.arange(80), 0.5, deflate=1)


def test_the_workflow_for_a_large_field_recovers_planted_tones(tmp_path):
    points = 30_000
    field = write_field(tmp_path / "synthetic.npy", 200, points)
    with allocates_less_than(field.nbytes / 1e6):
        data = ka.SnapshotData.from_trajectory(field)
        minima = ka.KernelOperator(ka.ReproducingKernel.gaussian(), data).minima_on_circle(8)
        modes = ka.laplace_average(data, minima.points)
    for j, angle in enumerate(TONES):
        nearest = np.argmin(np.abs(np.angle(minima.points) - angle))
        assert abs(np.angle(minima.points[nearest]) - angle) < 2e-3
        mode, planted = modes[nearest], shape_of(j, points)
        assert abs(np.vdot(mode, planted)) > 0.97 * np.linalg.norm(mode) * np.linalg.norm(planted)


DOUBLE = operator([[2]])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ka.laplace_average([1, 2], 0), "must not be 0"),
        (lambda: ka.laplace_average([1], 1), "2 samples"),
        (lambda: ka.laplace_average([1, np.nan], 1), "row 1"),
        (lambda: ka.laplace_average([1, 2], 1, deflate=[2]), "at least 3 samples"),
        (lambda: ka.laplace_average([1, 2, 3], 1, deflate=[1]), "among the eigenvalues"),
        (lambda: ka.laplace_average([1e300] * 100, 0.5), "overflows"),
        (lambda: ka.laplace_average(ka.SnapshotData([1, 2], [3, 4]), 1), "one trajectory"),
        (lambda: ka.laplace_projection(DOUBLE, [1], 1, 2000), "overflows"),
        (lambda: ka.laplace_projection(DOUBLE, [1], 2, 5, shift=2), "not equal"),
        (lambda: ka.laplace_projection([1, 2], [1], 2, 5), "laplace_average"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
