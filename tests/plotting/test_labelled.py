import numpy as np
import pandas as pd
import xarray as xr

import koopalg as ka
from tests.oracles import assert_close
from tests.plotting.test_plot import drawn

LAT, LON, K = np.array([50.0, 20, 0, -40]), np.arange(0, 360, 60), np.arange(40)
WAVE = np.cos(2 * np.pi * K[:, None, None] / 8 + np.deg2rad(LON)) * (LAT[:, None] + 60)
FIELD = xr.DataArray(WAVE, {"time": pd.date_range("2000", periods=40), "lat": LAT, "lon": LON})


def modes_of(field, **options):
    return ka.dmd(ka.SnapshotData.from_trajectory(field, **options), rank=2)


def test_modes_lie_over_their_coordinates_under_a_period_in_days(tmp_path):
    FIELD.to_netcdf(tmp_path / "field.nc")
    ka.save(modes := modes_of(FIELD), tmp_path / "modes")
    read, turned = ka.read_data(tmp_path / "field.nc"), FIELD.transpose("time", "lon", "lat")
    for result in (ka.load(tmp_path / "modes"), ka.dmd(read, rank=2), ka.optimized_dmd(turned, 2)):
        ax = drawn(result, mode=0, part="abs")
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
        assert ax.get_title().startswith("mode 0: period 8 days")
        (mesh,) = ax.collections
        assert_close(mesh.get_array()[:, 0] / mesh.get_array()[2, 0], (LAT + 60) / 60, 1e-6)
        assert_close(mesh.get_coordinates()[1:-1, 0, 1], (LAT[1:] + LAT[:-1]) / 2)
    assert drawn(modes.to_xarray()[0]).get_title() == "period 8 days"


def test_a_title_has_only_a_unit_that_is_known():
    assert drawn(modes_of(FIELD, dt=0.5), mode=0).get_title().startswith("mode 0: period 4,")
    times = ("time", 3.0 * K, {"units": "hours since 2000-01-01"})
    decay = xr.DataArray(np.exp(-K[:, None] / 10) * [1, 2], dims=("time", "site"))
    decay = decay.assign_coords(time=times, site=["$a", "$b$"])
    ax = drawn(ka.dmd(ka.SnapshotData.from_trajectory(decay).lagged(2)), mode=0)
    assert ax.get_title().startswith("mode 0: decay time 30 hours")
    assert [label.get_text() for label in ax.get_xticklabels()] == [r"\$a", r"\$b\$"]


def test_partitions_lie_over_their_states():
    gyre = ka.systems.DoubleGyre()
    data = gyre.snapshots(2000)
    sets = ka.GalerkinOperator(gyre.dictionary(4), data).coherent_sets(2)
    assert_close(
        drawn(sets).collections[0].get_array()[2], sets(np.c_[np.arange(8) / 4, [0.6] * 8])
    )
    (dots,) = drawn(sets.later, states=data.y, coordinates=(1, 0)).collections
    assert_close(dots.get_offsets(), data.y[:, ::-1])
    assert_close(dots.get_array(), sets.later(data.y))
    record, grid = ka.systems.DoubleWell().snapshots(20, 200), ka.Indicators(np.linspace(-2, 2, 15))
    wells = ka.GalerkinOperator(grid, record).metastable_sets(2)
    x, shares = drawn(wells).lines[1].get_data()
    assert_close(shares, wells.memberships(x)[:, 1])
    found = ka.implied_time_scales(grid, record, [1, 2, 4], 1)
    assert_close(drawn(found).lines[0].get_xydata().T, [[0.1, 0.2, 0.4], found.time_scales[:, 0]])
