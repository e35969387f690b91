import datetime
import sys

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

import koopalg as ka
from tests.oracles import assert_close

TIMES = 0.25 * np.arange(40)
FIELD = np.exp(1j * np.outer(TIMES, [1, 2, 3]))


def write_hdf5(file, arrays):
    with h5py.File(file, "w") as opened:
        for name, values in arrays.items():
            opened[name] = values


def write_mat73(file, arrays):
    with h5py.File(file, "w", userblock_size=512) as opened:
        for name, values in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            opened[name] = (
                stored.view([("real", float), ("imag", float)])
                if stored.dtype == complex
                else stored
            )
            opened[name].attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "npz": lambda file, arrays: np.savez_compressed(file, **arrays),
    "mat4": lambda file, arrays: scipy.io.savemat(file, arrays, format="4"),
    "mat7": lambda file, arrays: scipy.io.savemat(file, arrays, do_compression=True),
    "mat7.3": write_mat73,
    "hdf5": write_hdf5,
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(**arrays):
        with (tmp_path / "misnamed.csv").open("w+b") as file:
            WRITERS[request.param](file, arrays)
        return tmp_path / "misnamed.csv"

    return write


def test_the_only_plausible_variable_with_its_times_along_either_axis(write):
    for stored in (FIELD, FIELD.T):
        data = ka.read_data(write(u=stored, t=TIMES, Re=np.array(100.0)))
        assert_close(data.trajectories, [FIELD])
        assert data.dt == 0.25


def test_options_for_arrays(write):
    path = write(a=FIELD.T, b=TIMES[None] ** 2, clock=3 * TIMES, dt=np.array(0.5))
    with pytest.raises(ka.FileError, match=r"a \(3x40\), b \(1x40\).*--variable"):
        ka.read_data(path)
    series = ka.read_data(path, variable="b")
    assert (series.state_shape, series.dt) == ((), 0.5)
    assert ka.read_data(path, variable="b", time="clock").dt == 0.75
    assert_close(
        ka.read_data(path, variable="a", time_axis="columns", columns=[3, 1]).x, FIELD[:-1, [2, 0]]
    )
    with pytest.warns(ka.KoopalgWarning, match="3 samples of 40"):
        ka.read_data(path, variable="a")
    with pytest.raises(ka.FileError, match="no array of numbers called 'c'"):
        ka.read_data(path, variable="c")


def test_a_file_that_would_expand_too_far_or_is_cut_short(write):
    path = write(x=np.zeros(10**6))
    with pytest.raises(ka.FileError, match=r"past the limit of 1\.0 MB"):
        ka.read_data(path, max_bytes=1e6)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ka.FileError, match="damaged"):
        ka.read_data(path)


def test_a_field_in_single_precision_with_a_missing_snapshot(tmp_path, rng):
    field = rng.standard_normal((2, 3, 9)).astype(np.float32)
    field[1, 1, 4] = -99.99
    np.save(tmp_path / "f.npy", field)
    data = ka.read_data(tmp_path / "f.npy", time_axis="columns", missing=-99.99)
    assert_close(data.trajectories[1], np.moveaxis(field, 2, 0)[5:])
    assert ka.dmd(data).tolerance > 1e-7


def test_a_field_of_a_matlab_structure(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"run": {"time": TIMES, "u": FIELD, "note": "text"}})
    assert ka.read_data(tmp_path / "s.mat").dt == 0.25


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


def test_nothing_is_unpickled_and_no_other_file_is_read(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap(), Trap()]))
    TIMES.tofile(tmp_path / "other")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (40,), float, external=[(tmp_path / "other", 0, 320)])
    for name in ("a.npy", "a.h5"):
        with pytest.raises(ka.FileError, match="no array of numbers"):
            ka.read_data(tmp_path / name)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("levels")
    for row in (["Report"], [], ["When", "Level (m)", "Flag"]):
        sheet.append(row)
    for day, level in enumerate([1.234, 2, None, -0.1, 5.5], 1):
        sheet.append([datetime.date(2024, 2, day), level, "ok" if day > 2 else None])
    book.save(tmp_path / "book")
    data = ka.read_data(tmp_path / "book", columns="level")
    assert ([path.tolist() for path in data.trajectories], data.dt) == (
        [[1.234, 2], [-0.1, 5.5]],
        86400,
    )
    book.copy_worksheet(sheet)
    book.save(tmp_path / "book")
    with pytest.raises(ka.FileError, match=r"sheets levels \(8x3\), levels Copy"):
        ka.read_data(tmp_path / "book")
    assert len(ka.read_data(tmp_path / "book", variable="levels")) == 2


def test_a_missing_extra_says_how_to_install_it_and_plain_numbers_need_none(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    (tmp_path / "a").write_text("t,x\n0,1\n1,2\n")
    assert len(ka.read_data(tmp_path / "a")) == 1
    (tmp_path / "a").write_text("t,x\n2020-01-01,1\n2020-01-02,2\n")
    with pytest.raises(ka.MissingExtraError, match=r'pip install "koopalg\[io\]"'):
        ka.read_data(tmp_path / "a")
