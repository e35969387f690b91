import numpy as np
import pytest

import koopalg as ka
from koopalg import Quadrature, SnapshotData
from tests.oracles import allocates_less_than, assert_close


def test_a_series_is_scalar_states_with_weights_one_over_m():
    data = SnapshotData.from_trajectory([1, 2, 4, 8], dt=0.5)
    assert (len(data), data.dt, data.state_shape) == (3, 0.5, ())
    assert_close(data.x, [[1], [2], [4]])
    assert_close(data.y, [[2], [4], [8]])
    assert_close(data.quadrature.weights, [1 / 3] * 3)


def test_no_pair_spans_two_trajectories_and_each_shares_its_weight():
    data = SnapshotData.from_trajectories([[1, 2, 3], [7, 8], [4, 5, 6]], weights=[4, 3, 1])
    assert_close(np.hstack([data.x, data.y]), [[1, 2], [2, 3], [7, 8], [4, 5], [5, 6]])
    assert_close(data.weights, [2, 2, 3, 0.5, 0.5])


def test_an_ensemble_array_equals_the_list_of_its_members(rng):
    ensemble = rng.standard_normal((4, 5, 2, 3))
    whole, listed = map(SnapshotData.from_trajectories, (ensemble, iter(ensemble)))
    assert whole.state_shape == listed.state_shape == (2, 3)
    for data in (whole, listed):
        assert np.array_equal(data.y, ensemble[:, 1:].reshape(16, 6))


def test_a_map_that_works_in_place_or_reuses_its_output_harms_nothing():
    buffer = np.zeros((2, 1))

    def halve(x):
        x /= 2
        buffer[:] = x
        return buffer

    data = SnapshotData.from_map(halve, Quadrature([4.0, 8.0]), steps=2)
    assert_close(np.hstack([data.x, data.y]), [[4, 2], [2, 1], [8, 4], [4, 2]])


def test_small_input_is_copied_and_left_writable():
    series, weights = np.array([8.0, 4, 2, 1]), np.ones(3)
    K = ka.GalerkinOperator(ka.Coordinates(), SnapshotData(series[:-1], series[1:], weights))
    series[:], weights[:] = 1, 0
    assert_close(K.spectrum().eigenvalues, [0.5])


def test_large_input_is_viewed_and_checked_as_it_is_read():
    series = np.ones(5_000_000)
    series[4_000_017] = np.nan
    with allocates_less_than(1):
        K = ka.GalerkinOperator(ka.Coordinates(), SnapshotData.from_trajectory(series))
    with pytest.raises(ka.KoopalgError, match="nan in row 4000017 "):
        K.spectrum()


def with_nan(*index):
    values = np.ones((30, 20, 2)[-len(index) :])
    values[index] = np.nan
    return values


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SnapshotData.from_trajectory(with_nan(17, 1)), "nan in row 17 "),
        (lambda: SnapshotData(np.ones((20, 2)), with_nan(17, 0)), "row 17 of y"),
        (lambda: SnapshotData.from_trajectories(with_nan(3, 17, 0)), "row 17 of trajectory 3"),
        (lambda: SnapshotData.from_trajectories([[1] * 3, [1, np.inf]]), "1 of trajectory 1"),
        (lambda: SnapshotData.from_trajectory(np.ma.masked_equal([1, 2, 9], 9)), "masked.* row 2"),
        (lambda: SnapshotData([], []), "empty"),
        (lambda: SnapshotData.from_trajectory(np.ones((0, 3))), "empty"),
        (lambda: SnapshotData.from_trajectories([]), "empty"),
        (lambda: SnapshotData.from_trajectories(3), "list or an array"),
        (lambda: SnapshotData.from_trajectories(np.ones(5)), "use from_trajectory"),
        (lambda: SnapshotData.from_trajectory([1.0]), "needs 2 samples"),
        (lambda: SnapshotData.from_trajectory(np.ones((1, 50))), "transpose"),
        (lambda: SnapshotData.from_trajectory([[1, 2], [3]]), "differ in length"),
        (lambda: SnapshotData.from_trajectory(["a", "b"]), "must hold numbers"),
        (lambda: SnapshotData(np.ones((5, 2)), np.ones((4, 2))), r"\(5, 2\).*\(4, 2\)"),
        (lambda: SnapshotData.from_trajectories([np.ones((4, 2)), np.ones((4, 3))]), "ectory 1"),
        (lambda: SnapshotData([1, 2], [2, 3], weights=[1, 2, 3]), "each pair"),
        (lambda: SnapshotData.from_trajectories([[1, 2, 3]], weights=[1, 2]), "each trajectory"),
        (lambda: SnapshotData([1], [2], dt=0), "dt must be positive"),
        (lambda: SnapshotData([1], [2], dt=np.nan), "dt must be finite"),
        (lambda: SnapshotData.from_map(np.sin, np.ones(3)), r"Quadrature\(states\)"),
        (lambda: SnapshotData.from_map(lambda x: x[:, 0], Quadrature(np.eye(2))), "same shape"),
        (lambda: SnapshotData.from_map(lambda x: x * np.nan, Quadrature([1])), "At step 1"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
