"""Finding the table among a file's rows: below its titles and header, and above its footer."""

import collections
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from koopalg._support.extras import require
from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.labelled import index_times
from koopalg.data.time_axis import names_time
from koopalg.errors import FileError
from koopalg.io.body import Body, valued_width
from koopalg.io.cells import Kind, kind_of, stated_step
from koopalg.io.formats import not_a_table, require_within
from koopalg.io.text import Row, Text

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.I)


@attrs.frozen(eq=False)
class Table:
    """Columns of one length: numbers with NaN for the missing ones, or bytes for dates and text.

    `headers` are the rows above that name each column, the likeliest first. `faults` say why
    columns are not numbers. `step` is one that the header states, and whether it is in seconds.
    """

    path: Path
    columns: list[Array]
    kinds: list[Kind]
    headers: list[list[str]]
    faults: dict[int, str] = attrs.Factory(dict)
    blank_lines: Sequence[int] = ()
    step: tuple[float, bool] | None = None

    @classmethod
    def find(cls, text: Text) -> "Table":
        """Work out the layout from the head, the tail and a sample, and then read the body."""
        head = list(itertools.islice((row for row in text.rows(text.numbers) if row.filled), 200))
        # Settings such as "Samples, 120, 120" look like data, but a row of names follows them.
        top = list(itertools.takewhile(lambda row: kind_of(row.cells[0]) == "text", head))
        named = 0 < len(top) < len(head) - 1 and "number" not in map(kind_of, top[-1].cells)
        lines = text.numbers[top[-1].number if named else 0 :]
        sample = [row for row in text.rows(lines[:: len(lines) // 100 | 1]) if row.filled]
        if "number" not in (kinds := _column_kinds(sample)):
            raise not_a_table(text.path, text.content, "has no column of numbers")
        down, up = ((r for r in text.rows(way) if r.filled) for way in (lines, lines[::-1]))
        first, last = (next(row for row in rows if _fits(row, kinds)) for rows in (down, up))
        if first != last and _counts_columns(first.cells, (second := next(down)).cells):
            first = second
        if first != last and any(map(_SUMMARY.fullmatch, last.cells)):
            last = next(up)
        above = list(text.rows(range(1, first.number)))
        for side in (reversed(above), text.rows(text.numbers[last.number :])):
            if skipped := next((row for row in side if row.filled), None):
                _warn_if_like_data(text.path, skipped, kinds)
        inside = range(first.number, last.number + 1)
        sample = [row for row in sample if row.number in inside and _fits(row, kinds)]
        body = Body(text, kinds, [first, *sample])
        columns = body.read(inside)
        remarks = [text.delimiter.join(row.cells) for row in (*above, *head[:30])]
        for labels, values in itertools.pairwise(above):
            pairs = zip(labels.cells, values.cells, strict=False)
            remarks += [" ".join(pair) for pair in pairs if kind_of(pair[1]) == "number"]
        step = stated_step(remarks, body.mark)
        headers = _headers(above, kinds, text.vectors, numbered=first.cells[0] == "1")
        return cls(text.path, columns, kinds, headers, body.faults, body.blank_lines, step)

    @classmethod
    def of_parquet(cls, path: Path, limit: int) -> "Table":
        """The columns of a Parquet file, after its index if that is named or holds times."""
        facts = require("pyarrow.parquet", "io", "Reading Parquet").read_metadata(path)
        require_within(path, 8 * facts.num_rows * facts.num_columns, limit)
        frame = require("pandas", "io", "Reading Parquet").read_parquet(path)
        if any(frame.index.names) or frame.index.dtype.kind in "mMf":
            frame = frame.reset_index(names=[name or "time" for name in frame.index.names])
        columns, kinds = zip(*(_from_pandas(column) for _, column in frame.items()), strict=True)
        return cls(path, list(columns), list(kinds), [list(map(str, frame.columns))])

    def of_kind(self, kind: Kind) -> list[int]:
        """The indices of the columns of one kind."""
        return [j for j, found in enumerate(self.kinds) if found == kind]

    def is_called(self, column: int, pattern: str) -> bool:
        """Whether a header gives a column such a name, perhaps with a unit."""
        return any(re.fullmatch(rf"(?i)({pattern})\s*([(\[].*)?", h[column]) for h in self.headers)

    def numbers(self, column: int) -> Array:
        """The values of a column, which is refused unless it holds numbers."""
        if column in self.faults or self.kinds[column] in ("date", "text"):
            cell = self.faults.get(column, f"column {column + 1}: {self.cell(column)!r}")
            cause = " is not a number. Mend it, name it with --missing, or choose other --columns"
            raise FileError(f"{self.path}, {cell}{'' if '--decimal' in cell else cause}.")
        return self.columns[column]

    def cell(self, column: int) -> str:
        """The first cell of a column of dates or text, or else nothing."""
        first = self.columns[column][0]
        return first.decode(errors="replace").strip() if isinstance(first, bytes) else ""


def _from_pandas(column: Any) -> tuple[Any, Kind]:
    if column.dtype.kind in "mM":
        return index_times(column.set_axis(column).index), "date"
    if (kind := kind_of(str([*column.dropna()[:1], ""][0]))) != "number":
        return np.array([str(cell).encode() for cell in column]), kind
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.to_numpy(), kind
    single = column.dtype.kind == "f" and column.dtype.itemsize == 4
    return column.to_numpy(np.float32 if single else float, na_value=np.nan), kind


def _column_kinds(sample: Sequence[Row]) -> list[Kind]:
    rows = [kinds for row in sample if "number" in (kinds := list(map(kind_of, row.cells)))]
    if not rows:
        return []
    # Titles are above the data, so a tie goes to the later rows.
    width = collections.Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = list(zip(*(kinds for kinds in reversed(rows) if len(kinds) == width), strict=True))
    found: list[Kind] = []
    for j, column in enumerate(columns):
        votes = collections.Counter(kind for kind in column if kind != "missing")
        # A few labels, each with its value, are settings that stand beside the table.
        labels = [kind == "text" for kind in columns[j - 1]] if j else []
        settings = labels == [k != "missing" for k in column] and 2 * sum(labels) < len(labels)
        found.append(votes.most_common(1)[0][0] if votes and not settings else "missing")
    while found and found[-1] == "missing":
        found.pop()
    return found


def _fits(row: Row, kinds: list[Kind]) -> bool:
    valued = (pair for pair in zip(kinds, row.cells, strict=False) if pair[0] in ("number", "date"))
    extra = any(kind_of(cell) == "number" for cell in row.cells[len(kinds) :])
    ruled = all(set(cell) <= {"-"} for cell in row.cells) and row.cells != [""]
    if extra or ruled or len(row.cells) < valued_width(kinds):
        return False
    return all(kind_of(cell) in (kind, "missing") for kind, cell in valued)


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2 that pandas writes for columns without names."""
    named = cells[1:] if cells[0] == "" else cells
    whole_below = all(cell.lstrip("-").isdigit() for cell in below)
    return len(cells) > 1 and named == list(map(str, range(len(named)))) and not whole_below


def _warn_if_like_data(path: Path, row: Row, kinds: list[Kind]) -> None:
    found = list(map(kind_of, row.cells))
    alike = sum(a == b != "text" for a, b in zip(kinds, found, strict=False))
    labelled = found[0] == "text" and not re.search(r"\d|^#", row.cells[0])
    counting = [cell for cell in row.cells if cell] == list(map(str, range(alike)))
    if 2 * alike >= valued_width(kinds) and not (labelled or counting):
        warn(f"{path}, line {row.number} was skipped: it looks like data, but does not fit.")


def _headers(above: list[Row], kinds: list[Kind], vectors: bool, numbered: bool) -> list[list[str]]:
    width, headers = len(kinds), list[list[str]]()
    for row in reversed(above):
        names = row.cells[:width]
        if len(names) == width - 1 and kinds[:2] == ["date", "date"]:
            names = [names[0], *names]
        elif len(names) == width - 1 > 1 and numbered and not (vectors or row.comment):
            # R gives its row numbers no name.
            names = ["", *names]
        # One name may stand for a whole vector, or the time alone may have one.
        partial = len(names) < width and (vectors or "text" not in map(kind_of, names[1:]))
        if partial and not headers and names and names_time(names[0]):
            return [[names[0], *map(str, range(2, width + 1))]]
        wanted = (names[j] or kinds[j] == "missing" for j in range(1, len(names)))
        if len(names) == width and all(wanted) and any(names):
            headers.append(names)
        elif headers:
            break
    # Of a line of names and a line of units, the names come first.
    return headers[::-1]
