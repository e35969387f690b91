"""From the bytes of a text file to rows of cells."""

import codecs
import collections
import csv
import importlib.util
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from koopalg._support.extras import require
from koopalg.data.time_axis import TimeAxis
from koopalg.errors import FileError
from koopalg.io.cells import kind_of
from koopalg.io.table import Row

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r"\s*(%+|//|#+(?![A-Z/0]+[!?]|N/A))")
_DELIMITERS = ("\t", ";", "|", ",", " ")
_TWO_INTEGERS = re.compile(r"\s*[-+]?(\d+|[1-9]\d{0,2}\.\d{3})(,\d+([eE][-+]?\d+)?)?\s*")
_BROKEN = re.compile(r"\d[^\d]*[,;|\s][^\d]*\d|[,;|]\d|\d[,;|]")
_OPENS_DATA = re.compile(r'\s*([-+]?|"[^"]*)\d')
_SAMPLED_LINES = 60
_QUOTED_LINES = 20


def text_rows(path: Path, content: bytes, encoding: str | None, decimal: str | None) -> list[Row]:
    """The lines that are not blank, cut at the delimiter that makes most sense of them."""
    lines = re.split(r"\r\n?|\n", _decoded(path, content, encoding).rstrip("\x1a"))
    _join_quoted(lines)
    numbered = [(n, line, _COMMENT.match(line)) for n, line in enumerate(lines, 1) if line.strip()]
    plain = [line for _, line, comment in numbered if not comment]
    with_digits = [line for line in plain[:: max(1, len(plain) // 500)] if re.search(r"\d", line)]
    sample = with_digits[:: max(1, len(with_digits) // _SAMPLED_LINES)]
    delimiter = max(_DELIMITERS, key=lambda d: _sense([_cells(line, d) for line in sample]))
    if (start := _two_integers(plain)) is not None:
        delimiter = " " if _is_one_column(path, plain, start, decimal) else ","
    elif delimiter == "," and _commas_are_in_numbers(plain, sample):
        delimiter = " "
    return [
        Row(
            n,
            _cells(line[comment.end() :] if comment else line, delimiter),
            bool(comment),
            line == '""',
        )
        for n, line, comment in numbered
    ]


def _join_quoted(lines: list[str]) -> None:
    """Put back together a quoted cell that holds line breaks. Later lines keep their numbers."""
    unclosed = [n for n, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(unclosed[::2], unclosed[1::2], strict=False):
        if last - first < _QUOTED_LINES and re.search(r'(^|[,;\t|])"[^"]*$', lines[first]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter) if delimiter != " " else list(filter(None, line.split(" ")))
    return [cell.strip() for cell in cells]


def _sense(rows: Sequence[list[str]]) -> tuple[float, ...]:
    """Larger for a delimiter that leaves numbers whole, in rows of one width."""
    if not rows:
        return (0,)
    width = collections.Counter(map(len, rows)).most_common(1)[0][0]
    typical = [[(cell, kind_of(cell)) for cell in row[:200]] for row in rows if len(row) == width]
    numeric = any(kind == "number" for row in typical for _, kind in row)
    broken = sum(
        bool(_BROKEN.search(cell)) for row in typical for cell, kind in row if kind == "text"
    )
    return numeric, -round(broken / len(typical)), round(len(typical) / len(rows), 1), width > 1


def _commas_are_in_numbers(lines: list[str], sample: list[str]) -> bool:
    """Whether spaces cut the rows as well as commas do, and the header above them has no comma."""
    start = next((i for i, line in enumerate(lines[:50]) if _OPENS_DATA.match(line)), 0)
    spaced, cut = ([_cells(line, delimiter) for line in sample] for delimiter in " ,")
    if not start or "," in lines[start - 1] or _sense(spaced)[:3] < _sense(cut)[:3]:
        return False
    firsts = [line.partition(",")[0].strip() for line in lines[start : start + 20]]
    counts = all(map(str.isdigit, firsts)) and len(set(np.diff(np.array(firsts, float)))) == 1
    named = len(_cells(lines[start], " ")) in (1, len(_cells(lines[start - 1], " ")))
    listed = any(", " in re.sub(r'"[^"]*"', "", line) for line in lines[start : start + 20])
    return named and not (counts or listed)


def _two_integers(lines: list[str]) -> int | None:
    """Where the data starts, if its lines are all like 12,5 or 1.200,5 or 12, with some commas."""
    start = next((i for i, line in enumerate(lines[:50]) if _TWO_INTEGERS.fullmatch(line)), None)
    body = lines[start:-3] or lines[start:]
    fitting = start is not None and all(map(_TWO_INTEGERS.fullmatch, body))
    return start if fitting and any("," in line for line in body) else None


def _is_one_column(path: Path, lines: list[str], start: int, decimal: str | None) -> bool:
    """Whether such lines are one number each, and not two."""
    body = [line for line in lines[start:] if _TWO_INTEGERS.fullmatch(line)]
    if decimal is not None:
        return decimal == ","
    if start and re.fullmatch(r"[^,]*,[^, ][^,]*", lines[start - 1]):
        return False
    if any("," not in line or re.search(r",0\d|^\s*-0,", line) for line in body):
        return True
    if start:
        return "," not in lines[start - 1]
    counter = TimeAxis.of(np.array([line.split(",")[0] for line in body], float))
    if counter is not None and not counter.breaks.any():
        return False
    raise FileError(
        f"{path}: {body[0].strip()!r} may be two numbers or one with a decimal comma. Say "
        "which with --decimal . or --decimal , (decimal= in Python)."
    )


def _decoded(path: Path, content: bytes, encoding: str | None) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    start = content[:2000]
    if (
        encoding is None
        and (encoding := next(marked, None)) is None
        and start.count(0) > len(start) / 3
    ):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise FileError(f"There is no text encoding called {encoding!r}.") from error
    except UnicodeError:
        # Numbers are the same in every code page, so only names can be misread.
        text = content.decode(encoding or _code_page(content), errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise FileError(f"{path} is not text, nor an xlsx, npy, npz, MAT or HDF5 file.")
    return text.lstrip("\ufeff")


def _code_page(content: bytes) -> str:
    """Detectors are right about whole words in other scripts, and wrong about a lone accent."""
    if re.search(rb"[\x80-\xff]{3}", content) and importlib.util.find_spec("charset_normalizer"):
        words = b"\n".join(line for line in content[:100_000].splitlines() if not line.isascii())
        if best := require("charset_normalizer", "io", "This text").from_bytes(words).best():
            return (
                str(best.encoding)
                if b"1,\n".decode(best.encoding, "replace") == "1,\n"
                else "cp1252"
            )
    return "cp1252"
