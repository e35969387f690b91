"""Finding the table among a file's rows: below its titles and header, and above its footer."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array, lazy
from koopalg.errors import FileError
from koopalg.io.cells import (
    Kind,
    as_number,
    decimal_marks,
    dotted_thousands,
    kind_of,
    plain_numbers,
)

_SAMPLED_ROWS = 100
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.I)


class Row(NamedTuple):
    """A line of a file. `quoted` marks one whose only cell is explicitly empty."""

    number: int
    cells: list[str]
    comment: bool = False
    quoted: bool = False


@attrs.frozen(slots=False, eq=False)
class Table:
    """Rows of one width.

    Attributes
    ----------
    kinds
        What most cells of each column hold.
    headers
        The rows above that have a name for each column, the likeliest first.
    blank_line
        The first row of empty cells that was skipped between others, if there is one.
    """

    path: Path
    rows: list[Row]
    kinds: list[Kind]
    headers: list[list[str]]
    blank_line: int | None

    @classmethod
    def find(cls, path: Path, rows: list[Row], missing: frozenset[str]) -> "Table":
        """The table. Cells that are among `missing` become empty."""
        if missing:
            rows = [r._replace(cells=["nan" if c in missing else c for c in r.cells]) for r in rows]
        filled = [row for row in rows if not row.comment and (row.quoted or any(row.cells))]
        kinds = _column_kinds(filled[:: max(1, len(filled) // _SAMPLED_ROWS)])
        if "number" not in kinds:
            raise FileError(f"{path} has no column of numbers.")
        first = next(i for i, row in enumerate(filled) if _fits(row, kinds))
        last = next(i for i in reversed(range(len(filled))) if _fits(filled[i], kinds))
        first += last > first and _counts_columns(filled[first].cells, filled[first + 1].cells)
        last -= last > first and any(map(_SUMMARY.fullmatch, filled[last].cells))
        for row in (*filled[:first][-1:], *filled[last + 1 :][:1]):
            _warn_if_like_data(path, row, kinds)
        body, width = filled[first : last + 1], len(kinds)
        for row in body:
            if len(row.cells) != width:
                _fit_width(path, row, kinds, body[0])
        inside = range(body[0].number, body[-1].number)
        above = [row for row in rows if row.number < inside.start]
        blanks = (
            r.number
            for r in rows
            if r.number in inside and not (r.comment or r.quoted or any(r.cells))
        )
        blank = next(blanks, None) or (_stray_blank(rows, inside) if width == 1 else None)
        return cls(path, body, kinds, _headers(above, kinds), blank)

    def cells(self, column: int) -> list[str]:
        """One column as text."""
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int, decimal: str | None) -> Array:
        """One column as numbers, with NaN for the missing ones."""
        cells = self.cells(column)
        plain = plain_numbers(cells)
        if not (decimal or self._marks) and (example := dotted_thousands(cells)):
            raise self._ambiguous(column, "point", example)
        if plain is not None and decimal != "," and (decimal or self._marks != {","}):
            return plain
        mark = decimal or self._decimal_mark(column, cells)
        values = [as_number(cell, mark) for cell in cells]
        if None in values:
            row = self.rows[values.index(None)]
            raise FileError(
                f"{self.path}, line {row.number}, column {column + 1}: {row.cells[column][:40]!r} "
                "is not a number. Mend it, or name it with --missing (missing= in Python)."
            )
        return np.array(values)

    @lazy
    def _marks(self) -> set[str]:
        sample = self.rows[:: max(1, len(self.rows) // 20)]
        return decimal_marks(cell for row in sample for cell in row.cells[:20])

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        marked = [cell for cell in cells if "," in cell or "." in cell]
        marks = decimal_marks(marked[:: max(1, len(marked) // 1000)]) or self._marks
        if len(marks) == 1:
            return marks.pop()
        if (example := next((cell for cell in marked if "," in cell), None)) is None:
            return "."
        raise self._ambiguous(column, "comma", example)

    def _ambiguous(self, column: int, mark: str, example: str) -> FileError:
        return FileError(
            f"{self.path}, column {column + 1}: the {mark} in {example!r} may mark decimals or "
            "thousands. Say which with --decimal , or --decimal . (decimal= in Python)."
        )


def _stray_blank(rows: list[Row], inside: range) -> int | None:
    """In a single column, a spreadsheet saves an empty cell as a blank line."""
    numbers = np.array([row.number for row in rows if inside.start <= row.number <= inside.stop])
    steps = np.diff(numbers)
    stray = numbers[:-1][steps > steps.min(initial=2**62)]
    return int(stray[0]) + 1 if len(stray) else None


def _column_kinds(sample: Sequence[Row]) -> list[Kind]:
    rows = [(row.cells, list(map(kind_of, row.cells))) for row in sample]
    rows = [(cells, kinds) for cells, kinds in rows if "number" in kinds]
    if not rows:
        return []
    # Titles are above the data, so a tie goes to the later rows.
    width = collections.Counter(len(cells) for cells, _ in reversed(rows)).most_common(1)[0][0]
    typical = [kinds for cells, kinds in reversed(rows) if len(cells) == width]
    found: list[Kind] = []
    for column in zip(*typical, strict=True):
        votes = collections.Counter(kind for kind in column if kind != "missing")
        found.append(votes.most_common(1)[0][0] if votes else "missing")
    while found[-1] == "missing":
        found.pop()
    return found


def _fits(row: Row, kinds: list[Kind]) -> bool:
    if len(row.cells) < len(kinds) - _trailing_text(kinds):
        return False
    pairs = [(kind, kind_of(cell)) for kind, cell in zip(kinds, row.cells, strict=False)]
    valued = [(kind, found) for kind, found in pairs if kind in ("number", "date")]
    extra = any(kind_of(cell) == "number" for cell in row.cells[len(kinds) :])
    ruled = all(set(cell) <= {"-"} for cell in row.cells) and not row.quoted
    return not (extra or ruled) and all(found in (kind, "missing") for kind, found in valued)


def _trailing_text(kinds: list[Kind]) -> int:
    return next(i for i, kind in enumerate(reversed(kinds)) if kind in ("number", "date"))


def _fit_width(path: Path, row: Row, kinds: list[Kind], first: Row) -> None:
    """Remarks and separators may trail a row, but a number too many or too few is a fault."""
    width, remarks = len(kinds), _trailing_text(kinds)
    surplus = not remarks and any(kind_of(cell) == "number" for cell in row.cells[width:])
    if surplus or len(row.cells) < width - remarks:
        raise FileError(
            f"{path}, line {row.number} has {counted(len(row.cells), 'column')}, but the table "
            f"from line {first.number} has {width:,}. Mend it, or start lines that are not data "
            "with #."
        )
    row.cells[:] = (row.cells + [""] * remarks)[:width]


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
    if 2 * alike >= len(kinds) - _trailing_text(kinds) and alike and not (labelled or counting):
        warn(
            f"{path}, line {row.number} was skipped: it looks like data, but does not fit the "
            "table."
        )


def _headers(above: list[Row], kinds: list[Kind]) -> list[list[str]]:
    width, headers = len(kinds), []
    for row in reversed(above):
        names = row.cells[:width]
        if len(names) == width - 1 and kinds[:2] == ["date", "date"]:
            names = [names[0], *names]
        if len(names) == width and all(names[1:]) and any(names):
            headers.append(names)
        elif headers:
            break
    # Of a line of names and a line of units, the names come first.
    return headers[::-1]
