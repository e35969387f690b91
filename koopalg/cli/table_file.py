"""Reading a plain table of numbers. What is not plainly one is refused, not guessed at."""

import array
import codecs
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from koopalg._support.arrays import first_nonfinite
from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MISSING = {"", "na", "n/a", "#n/a"}
_COMMENT = re.compile(r"\s*($|%|#(?!N/A))")
_SEVERAL_NUMBERS = re.compile(r"[-+.,\deE]+(\s+[-+.,\deE]+)+")
_FULL_WIDTH = re.compile("[!-~\uff01-\uff5e]+")
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_TWO_INTEGERS = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_COMMA_IN_NUMBER = re.compile(r"[-+]?[\d.]*,[-+.,\deE]+")


@attrs.frozen(eq=False)
class TableFile:
    """The numbers in a file, with NaN for missing ones, and the line that each row is on."""

    path: Path
    values: Array
    line_numbers: list[int]
    header_lines: int

    @classmethod
    def read(cls, path: Path) -> "TableFile":
        """Read a file. Comments, blank lines and the lines of text at its top are skipped."""
        numbered = enumerate(re.split(r"\r\n?|\n", _text_of(path)), start=1)
        lines = [(number, text) for number, text in numbered if not _COMMENT.match(text)]
        while lines and not lines[-1][1].strip(" \t,;\x1a"):
            lines.pop()
        if not lines:
            raise KoopalgValueError(f"{path} has no rows of numbers.")
        typical = lines[len(lines) // 2][1]
        delimiter = _delimiter_of(typical)
        if delimiter == "\t" and any("\t" not in text for _, text in lines[len(lines) // 2 :]):
            delimiter = None
        first = next(i for i, line in enumerate(lines) if _starts_data(line[1], typical, delimiter))
        _refuse_decimal_commas(path, lines[first:])

        width, values = len(_cells(lines[first][1], delimiter)), array.array("d")
        if first:
            _warn_if_like_data(path, lines[first - 1], width, delimiter)
        for number, text in lines[first:]:
            if len(cells := _cells(text, delimiter)) != width:
                raise KoopalgValueError(
                    f"{path}, line {number} has {counted(len(cells), 'column')}, but line "
                    f"{lines[first][0]} has {width:,}. Fill in what is missing, or start lines "
                    "that are not data with #."
                )
            try:
                values.extend(map(_number, cells))
            except ValueError:
                raise _not_numbers(path, number, cells) from None
        table = np.frombuffer(values).reshape(-1, width)
        if width > 1 and np.isnan(table[:, -1]).all():
            table = table[:, :-1]
        return cls(path, table, [number for number, _ in lines[first:]], first)

    def select(self, rows: range, columns: Sequence[int]) -> Array:
        """The chosen cells, each of which must be finite."""
        values: Array = self.values[rows.start : rows.stop, columns]
        if (index := first_nonfinite(values)) is not None:
            raise KoopalgValueError(
                f"{self.path}, line {self.line_numbers[rows[index[0]]]}, column "
                f"{columns[index[1]] + 1} is missing or not finite. Fill it in, or choose other "
                "data with --rows or --columns."
            )
        return values


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise KoopalgValueError(f"Cannot read {path}: {error.strerror}.") from error
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    # Numbers are ASCII in every code page, so only a header can hold what is replaced.
    text = content.decode(next(marked, "utf-8-sig"), errors="replace")
    if "\0" in text:
        raise KoopalgValueError(f"{path} is not plain text. Save it as CSV, in UTF-8.")
    return text


def _delimiter_of(line: str) -> str | None:
    """The separator of a row, or None for any white space."""
    for delimiter in ";\t,":
        cells = _cells(line, delimiter)
        if len(cells) > 1 and not any(map(_SEVERAL_NUMBERS.fullmatch, cells)):
            return delimiter
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def _number(cell: str) -> float:
    if "_" in cell:
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        # Fortran writes 1.5D+03, and typesetting has a minus sign of its own.
        spelled = unicodedata.normalize("NFKC", cell) if _FULL_WIDTH.fullmatch(cell) else cell
        spelled = spelled.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-")
        return math.nan if spelled in _MISSING else float(spelled)


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _starts_data(line: str, typical: str, delimiter: str | None) -> bool:
    """Whether a line is all numbers, or else has its text where a typical line does."""
    cells = _cells(line, delimiter)
    numeric = list(map(_is_number, cells))
    if all(numeric) and line != typical:
        return any(cells)
    same_layout = numeric == list(map(_is_number, _cells(typical, delimiter)))
    return line == typical or (same_layout and any(map(_STARTS_AS_NUMBER.match, cells)))


def _warn_if_like_data(
    path: Path, line: tuple[int, str], width: int, delimiter: str | None
) -> None:
    """The last line of the header may be the first row, with a mistake in it."""
    cells = _cells(line[1], delimiter)
    if len(cells) == width and 2 * sum(bool(c) and _is_number(c) for c in cells) >= width:
        warn(f"{path}, line {line[0]} holds some text, so it was skipped as part of the header.")


def _refuse_decimal_commas(path: Path, lines: list[tuple[int, str]]) -> None:
    """One column of decimal commas would pass for two of integers, but for its leading zeros."""
    if all(_TWO_INTEGERS.fullmatch(text) for _, text in lines):
        for number, text in lines:
            if re.search(r",0\d", text):
                raise _not_numbers(path, number, [text.strip()])


def _not_numbers(path: Path, line: int, cells: list[str]) -> KoopalgValueError:
    column = next(i for i, cell in enumerate(cells) if not _is_number(cell))
    remedy = "Below its header, the table must hold numbers only."
    if _COMMA_IN_NUMBER.fullmatch(cells[column]):
        remedy = "Write decimals with a point, and thousands with no separator."
    place = f"{path}, line {line}, column {column + 1}"
    return KoopalgValueError(f"{place}: {cells[column][:40]!r} is not a number. {remedy}")
