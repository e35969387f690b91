"""Which samples are missing, and which values may be markers for that."""

from pathlib import Path

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.errors import FileError
from koopalg.io.cells import SENTINEL, as_number
from koopalg.io.options import Options
from koopalg.io.series import Series


def present_samples(
    path: Path, values: Array, series: Series, options: Options
) -> tuple[Array, Array]:
    """The values, and which samples have all that any has. Suspicious values draw a warning."""
    columns = values.reshape(len(values), -1)
    absent = np.isnan(columns)
    for code in options.missing:
        number = as_number(code, ".") or as_number(code, ",") if isinstance(code, str) else code
        if number is not None:
            with np.errstate(over="ignore"):
                absent |= columns == (
                    complex(number) if np.iscomplex(number) else float(number.real)
                )
    if options.missing and absent.any():
        values = unmasked(np.ma.array(columns, mask=absent)).reshape(values.shape)
    kept = np.arange(columns.shape[1])
    if np.any(absent[0] & absent[-1]) and not absent.all():
        kept = np.flatnonzero(~absent.all(axis=0))
        columns, absent = columns[:, kept], absent[:, kept]
    present = np.ones(len(values), bool)
    present[np.flatnonzero(absent) // len(kept)] = False
    if np.isinf(columns).any() and (infinite := np.isinf(columns).any(axis=1) & present).any():
        raise FileError(f"{path}, sample {infinite.argmax() + 1} is infinite. Use --missing inf.")
    if present.mean() < 0.5 and present.sum() < np.sum(~absent.all(axis=1)) / 2:
        worst = kept[absent.sum(axis=0).argmax()]
        cause = "some points are missing at only some times. Fill them in, or mask them throughout"
        if series.names:
            cause = f"column {series.names[worst]} lacks the most. Choose others with --columns"
        warn(f"{path}: only {present.sum():,} of {len(values):,} rows are complete, and {cause}.")
    for column in columns.real.T if columns.shape[1] < 100 else [columns.real]:
        for marker in _sentinels(column[present]):
            warn(
                f"{path} holds {marker:g}, far from its other values. If that marks missing data, "
                f"say so with --missing={marker:g} (missing= in Python)."
            )
    return values, present


def _sentinels(values: Array) -> list[float]:
    """The extreme values that are spelled like markers, and lie far from the rest."""
    found: list[float] = []
    while values.size and (
        markers := {v for v in (values.min(), values.max()) if SENTINEL.fullmatch(f"{v:g}")}
    ):
        found, values = found + sorted(map(float, markers)), values[~np.isin(values, list(markers))]
    if not (found and values.size):
        return []
    low, high = float(values.min()), float(values.max())
    return [marker for marker in found if max(low - marker, marker - high) > (high - low) / 2 > 0]
