"""Trajectories from pandas and xarray objects, neither of which is imported."""

import contextlib
import datetime
import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Sized
from typing import Any

import attrs
import numpy as np

from koopalg._support.extras import require
from koopalg._support.feedback import warn
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.data.labels import Aligner, is_a, is_labelled, label_values
from koopalg.data.levels import named_runs, names_run, run_levels
from koopalg.data.stamps import Provenance, Stamps
from koopalg.data.time_axis import DAY, JITTER, TimeAxis, elapsed, names_time, run_bounds, ticks
from koopalg.errors import KoopalgTypeError, KoopalgValueError

_DATE_LIKE = re.compile(r"\d[-/:]\d|\d\.\d+\.\d")
_BOUNDS = re.compile(r".*_(bnds|bounds)")
_UNEVEN = "Resample it, or give the values to optimized_dmd with times=."
# The days from one working day to the next, with a holiday on either side of a weekend.
_LONGEST_WEEKEND = 5


@attrs.frozen(eq=False)
class Cut:
    """Where a record's index cuts it into evenly spaced runs, oldest first.

    Attributes
    ----------
    order, lengths
        The index that puts the rows into that order, and the number of rows in each run.
    step
        That of the time index, if there is one.
    provenance
        The labels of the rows, in that order.
    """

    order: slice | Array
    lengths: Array
    step: float | None
    provenance: Provenance

    @classmethod
    def of(cls, index: Any, in_rows: bool = False) -> "Cut":
        """The cut that a pandas index makes. The runs that a MultiIndex names are kept apart.

        `in_rows` serves a model that steps from row to row, and takes no step from the index.
        """
        if (named := named_runs(index)) is None:
            return cls._of_one(index, in_rows)
        names, rows, indexes = named
        cuts = [cls._of_one(own, in_rows) for own in indexes]
        order = np.concatenate([own[cut.order] for own, cut in zip(rows, cuts, strict=True)])
        return attrs.evolve(cls.joined(cuts, names), order=order)

    @classmethod
    def whole(cls, length: int) -> "Cut":
        """The one run of rows that have no labels."""
        return cls(slice(None), np.array([length]), None, Provenance(Stamps(), np.zeros(1, int)))

    @classmethod
    def joined(cls, cuts: list["Cut"], names: Array | None) -> "Cut":
        """The runs of several records, once each is in order."""
        known = [cut.provenance for cut in cuts]
        firsts = np.cumsum([0, *(len(each.reordered) for each in known)])
        provenance = Provenance(
            Stamps.joined([each.stamps for each in known]),
            np.concatenate([n + each.owners for n, each in zip(firsts, known, strict=False)]),
            np.concatenate([each.reordered for each in known]),
            names if names is not None and len(names) == firsts[-1] else None,
        )
        lengths = np.concatenate([cut.lengths for cut in cuts])
        return cls(slice(None), lengths, common_step(cut.step for cut in cuts), provenance)

    @property
    def is_whole(self) -> bool:
        """Whether the record is one run, in the order in which it was given."""
        return len(self.lengths) == 1 and not self.provenance.reordered.any()

    def in_order(self, values: Any) -> Any:
        """The rows of the record, run after run."""
        return (
            values if isinstance(self.order, slice) and not self.order.step else values[self.order]
        )

    def pieces(self, values: Any) -> list[Any]:
        """The rows of each run."""
        values, ends = self.in_order(values), np.cumsum(self.lengths).tolist()
        return [values[a:b] for a, b in itertools.pairwise([0, *ends])] if ends[1:] else [values]

    @classmethod
    def _of_one(cls, index: Any, in_rows: bool) -> "Cut":
        axis = TimeAxis(1.0, slice(None), np.zeros(max(len(index) - 1, 0), bool))
        if (times := index_times(index) if len(index) > 1 else None) is not None:
            rowwise = _row_by_row(index, times) if in_rows else None
            axis = rowwise or TimeAxis.required(times, "The index", _UNEVEN, "pass the bare values")
        elif len(index) > 1:
            _warn_of_restarts(index)
            axis = attrs.evolve(axis, breaks=_omitted_rows(index))
        lengths = run_bounds(axis.breaks, np.ones(len(axis.breaks) + 1, bool))[1]
        moved = np.array([axis.backwards or not isinstance(axis.order, slice)])
        provenance = Provenance(Stamps.of(index)[axis.order], np.zeros(len(lengths), int), moved)
        return cls(axis.order, lengths, None if times is None or in_rows else axis.step, provenance)


def unlabelled(x: Any) -> tuple[list[Any], float | None]:
    """The evenly spaced stretches of a trajectory, oldest first, and the step of its time index.

    Anything without such an index is one stretch, with no step. A stretch of an xarray object is
    a DataArray with time first, and is not read yet.
    """
    values, index = values_and_index(x)
    if index is None:
        return [values], None
    cut = Cut.of(index)
    return cut.pieces(values), cut.step


def unlabelled_stream(pieces: Iterable[Any], steps: list[float]) -> Iterator[Any]:
    """Consecutive pieces, with their labels in one order. Their step is put into `steps`."""
    if not isinstance(pieces, Iterable) or hasattr(pieces, "shape"):
        raise KoopalgTypeError(
            "pieces must be an iterator or a list of arrays, each a run of states."
        )
    last, count, total, align = None, 0, 0.0, Aligner()
    for number, given in enumerate(pieces):
        index = index_of(piece := time_first(given))
        if not (
            isinstance(piece, Sized) and getattr(piece, "shape", None) != () and not len(piece)
        ):
            piece = align(piece, f"Piece {number}")
        if index is not None and len(index):
            if (named := named_runs(index)) is not None:
                if len(named[0]) > 1:
                    raise _interrupted(f"Piece {number} holds several runs")
                index = named[2][0]
            if index_times(index) is None and len(index) > 1 and _omitted_rows(index).any():
                raise _interrupted(f"The row numbers of piece {number} have a gap")
            joined, last = index if last is None else last.append(index), index[-1:]
            if (times := index_times(joined)) is not None and len(gaps := np.diff(times)):
                count, total = count + len(gaps), total + float(gaps.sum())
                steps[:] = [float(f"{total / count:.12g}")]
                if not np.all(np.abs(gaps - steps[0]) < JITTER * steps[0]):
                    raise _interrupted(
                        f"The time index has a gap or turns back, at or in piece {number}"
                    )
        yield piece


def _interrupted(cause: str) -> KoopalgValueError:
    return KoopalgValueError(
        f"{cause}. A stream is one trajectory: fit the runs apart, and merge them."
    )


def stamps_of(x: Any) -> Stamps:
    """The labels along the first axis of an object that has its samples there."""
    if not is_a(x, "xarray", "DataArray") or not x.ndim or time_of(x)[1] is not None:
        return Stamps.of(index_of(x))
    return Stamps.of(x.indexes.get(x.dims[0]))


def common_step(indexed: Iterable[float | None]) -> float | None:
    """The step that several trajectories share, if any of them has one."""
    steps = [step for step in indexed if step is not None]
    if steps and max(steps) > 1.01 * min(steps):
        raise KoopalgValueError(
            f"The trajectories have the steps {min(steps):g} and {max(steps):g}."
        )
    return steps[0] if steps else None


def members_of(x: Any) -> tuple[Any, Stamps]:
    """The trajectories in a labelled object, and their names. Others pass through.

    The first axis of the object may be time.
    """
    x = _computed(x)
    if is_a(x, "pandas", "Series", "DataFrame"):
        if (named := named_runs(x.index)) is not None:
            runs = [x.iloc[rows].set_axis(own) for rows, own in zip(*named[1:], strict=True)]
            return runs, names_as_stamps(named[0])
        if Stamps.of(x.index).kind.startswith(("dat", "dur")) or names_time(x.index.name):
            raise KoopalgTypeError(
                f"The rows of this {type(x).__name__} are times. Use from_trajectory, or if each "
                "column is a trajectory, pass a list of the columns."
            )
        return _from_pandas(x), names_as_stamps(label_values(x.index))
    if not is_a(x, "xarray", "DataArray", "Dataset"):
        return x, Stamps()
    x = _stacked(x) if is_a(x, "xarray", "Dataset") else x
    if x.ndim > 1 and x.dims[0] == time_of(x)[0]:
        others = [d for d in x.dims[1:] if x.ndim == 2 or names_run(d)]
        if len(others) != 1:
            raise KoopalgValueError(
                f"The first dimension, {x.dims[0]!r}, is time. Put the one that runs over the "
                "trajectories first with transpose, or for one trajectory use from_trajectory."
            )
        x = x.transpose(others[0], ...)
    index = x.indexes.get(x.dims[0]) if x.ndim else None
    return list(x), names_as_stamps(None if index is None else label_values(index))


def names_as_stamps(names: Array | None) -> Stamps:
    """The names of some records, as labels to match others with."""
    if names is None:
        return Stamps()
    return Stamps(names, "row numbers" if names.dtype.kind in "iu" else "names")


def has_runs(x: Any) -> bool:
    """Whether a pandas object holds several trajectories, which its MultiIndex names."""
    return is_a(x, "pandas", "Series", "DataFrame") and run_levels(x.index) is not None


def time_first(x: Any) -> Any:
    """A pandas object, or a DataArray with time first. What is neither passes through."""
    if type(x) is np.ndarray:
        return x
    if not is_a(x := _computed(x), "xarray", "DataArray", "Dataset", "Variable"):
        return x
    if is_a(x, "xarray", "Dataset"):
        x = _stacked(x)
    elif is_a(x, "xarray", "Variable"):
        x = sys.modules["xarray"].DataArray(x)
    dimension = time_of(x)[0]
    return x if dimension is None or x.dims[0] == dimension else x.transpose(dimension, ...)


def index_of(x: Any) -> Any:
    """The pandas index of the samples of what `time_first` gives, if there is one."""
    if type(x) is np.ndarray:
        return None
    if is_a(x, "xarray", "DataArray"):
        return None if (clock := time_of(x)[1]) is None else x[clock].to_index()
    if is_a(x, "netCDF4", "Variable"):
        return _netcdf_index(x)
    return x.index if is_labelled(x) else None


def values_of(x: Any) -> Any:
    """The numbers of a pandas object. Anything else, which may not be read yet, passes through."""
    return _from_pandas(x) if is_labelled(x) and not hasattr(x, "dims") else x


def values_and_index(x: Any) -> tuple[Any, Any]:
    """The values with time first, and the pandas index of the samples if there is one."""
    x = time_first(x)
    return values_of(x), index_of(x)


def time_of(x: Any) -> tuple[Any, Any]:
    """The dimension along which an xarray object's time runs, and its coordinate of times."""
    lines = {name: given for name, given in x.coords.items() if given.ndim == 1}
    clocks = [name for name in lines if _holds_times(lines[name])]
    clocks = sorted(clocks, key=lambda name: name not in x.dims)
    clocks += [name for name in lines if names_time(name) and (name in x.dims or name != "T")]
    dimensions = [*filter(names_time, x.dims), *(lines[name].dims[0] for name in clocks), None]
    return dimensions[0], next((c for c in clocks if lines[c].dims[0] == dimensions[0]), None)


def index_times(index: Any) -> Array | None:
    """The times of an index, in seconds if they are dates or durations, or None if it has none."""
    if index.nlevels > 1:
        return None
    if hasattr(index, "to_timestamp") or index.dtype.kind in "mM":
        return elapsed(label_values(index))
    if index.dtype.kind == "f" or (index.dtype.kind in "iu" and names_time(index.name)):
        return elapsed(np.asarray(index))
    if isinstance(first := index[0], datetime.time):
        day = datetime.date(2000, 1, 1)
        clock = elapsed(np.array([datetime.datetime.combine(day, t) for t in index], "M8[us]"))
        return np.asarray(np.unwrap(clock, period=DAY))
    if _is_moment(first):
        return np.array([(moment - first).total_seconds() for moment in index])
    if isinstance(first, str) and _DATE_LIKE.search(first):
        warn("The index is text, so its step and gaps are not seen. Convert it with to_datetime.")
    return None


def _computed(x: Any) -> Any:
    """A Dask frame as one of pandas, since its index must be seen whole to find the gaps."""
    return x.compute() if is_a(x, "dask.dataframe", "Series", "DataFrame") else x


def _is_moment(value: object) -> bool:
    return isinstance(value, datetime.date | datetime.timedelta) or hasattr(value, "calendar")


def _holds_times(given: Any) -> bool:
    if given.dtype.kind == "O":
        return bool(given.size) and _is_moment(given.values.flat[0])
    declared = given.attrs.get("axis") == "T" or given.attrs.get("standard_name") == "time"
    return given.dtype.kind in "mM" or declared or " since " in str(given.attrs.get("units"))


def _omitted_rows(index: Any) -> Array:
    """Where row numbers skip, as they do after `dropna`."""
    axis = TimeAxis.of(np.asarray(index)) if index.dtype.kind in "iu" else None
    if axis is None:
        return np.zeros(len(index) - 1, bool)
    return np.asarray(np.diff(np.asarray(index, float)) * (-1) ** axis.backwards > 1.5 * axis.step)


def _warn_of_restarts(index: Any) -> None:
    """Row numbers start again after `concat`, which may have joined runs or the parts of one."""
    if index.dtype.kind not in "iu" or index.is_unique:
        return
    steps = np.diff(np.asarray(index, float))
    if np.any(steps < 0) and np.mean(steps == 1) > 0.5:
        warn(
            f"The row numbers start again at row {np.argmax(steps < 0) + 1:,} (counting from 0), "
            "and the rows are taken as consecutive. If they are several runs, keep them apart, "
            "and if they are one, use reset_index(drop=True)."
        )


def _row_by_row(index: Any, times: Array) -> TimeAxis | None:
    """The axis of times that follow a calendar of their own, or none. Even times give None."""
    order = slice(None, None, -1) if times[0] > times[-1] else slice(None)
    if not np.all((steps := np.diff(ordered := times[order])) > 0):
        return None
    breaks, even = np.zeros(len(steps), bool), TimeAxis.of(times)
    if getattr(index, "freq", None) is not None and not hasattr(index, "to_timestamp"):
        return TimeAxis(1.0, order, breaks)
    if even is not None and even.skips_weekends(ordered):
        return TimeAxis(1.0, order, np.round(steps / DAY) > _LONGEST_WEEKEND)
    if even is not None and not even.is_uneven(ordered):
        return None
    warn(
        "The index is not evenly spaced in time, and each row is taken as one step. Resample it, "
        "or if that is meant, pass the bare values."
    )
    return TimeAxis(1.0, order, breaks)


def _netcdf_index(x: Any) -> Any:
    clocks = [_netcdf_coordinate(x.group(), name) for name in x.dimensions]
    units = [str(getattr(clock, "units", "")) for clock in clocks]
    timed = [j for j, name in enumerate(x.dimensions) if names_time(name) or " since " in units[j]]
    if timed and timed[0]:
        raise KoopalgTypeError(
            f"The NetCDF variable has the dimensions {x.dimensions}, and time is not the first. "
            "Open its file with xarray or read_data."
        )
    if not timed or clocks[0] is None:
        return None
    if np.isnan(times := unmasked(clocks[0][:])).any():
        raise KoopalgValueError(
            f"The NetCDF variable has no time in row {np.isnan(times).argmax()} (counting from 0). "
            "Open its file with read_data, which leaves such rows out."
        )
    # Units that name no date, or no fixed length, leave the numbers as they are.
    with contextlib.suppress(ValueError):
        calendar = getattr(clocks[0], "calendar", "standard")
        times = sys.modules["netCDF4"].num2date(times, units[0], calendar)
    return require("pandas", "io", "Reading times").Index(times, name="time")


def _netcdf_coordinate(group: Any, dimension: str) -> Any:
    """The variable of a dimension, which a group may inherit from its parents."""
    while dimension not in group.variables and dimension not in group.dimensions and group.parent:
        group = group.parent
    found = group.variables.get(dimension)
    return found if found is not None and found.dimensions == (dimension,) else None


def _from_pandas(x: Any) -> Array:
    kinds = list(x.dtypes.items()) if x.ndim == 2 else [(x.name, x.dtype)]
    for j, (name, dtype) in enumerate(kinds):
        if dtype.kind not in "biufc":
            raise KoopalgTypeError(
                f"The column {name!r} does not hold numbers. Drop it, or if it is the time, make "
                "it the index."
            )
        if kinds[1:] and names_time(name) and ticks(x.iloc[:, j].to_numpy(float, na_value=np.nan)):
            warn(f"The column {name!r} is taken as data. If it is the time, make it the index.")
    if (values := x.to_numpy()).dtype == object:
        types = (getattr(dtype, "numpy_dtype", dtype) for _, dtype in kinds)
        common = np.result_type(*types)
        values = x.to_numpy(dtype=common if common.kind in "fc" else float, na_value=np.nan)
    return np.asarray(values)


def _stacked(dataset: Any) -> Any:
    """The variables that change with time, along a last dimension."""
    dimension = time_of(dataset)[0]
    bounds = [given.attrs.get("bounds") for given in dataset.coords.values()]
    changing = {
        name: given
        for name, given in dataset.data_vars.items()
        if (given.ndim or not dataset.sizes if dimension is None else dimension in given.dims)
        and not (name in bounds or _BOUNDS.fullmatch(str(name)))
    }
    alike = len({frozenset(given.dims) for given in changing.values()}) == 1
    if not alike or any(given.dtype.kind not in "biufc" for given in changing.values()):
        listed = ", ".join(f"{name} {given.dims}" for name, given in dataset.data_vars.items())
        raise KoopalgTypeError(
            f"The Dataset has the variables {listed}. Those that change must hold numbers on the "
            "same dimensions. Choose some, as in dataset[['u', 'v']]."
        )
    return dataset[list(changing)].to_dataarray("variable").transpose(..., "variable")
