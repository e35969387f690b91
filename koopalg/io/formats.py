"""Telling a file's format by its content, and opening the formats that hold text."""

import codecs
import datetime
import gzip
import importlib.util
import re
import struct
import zipfile
from pathlib import Path

import numpy as np

from koopalg._support.extras import require
from koopalg._support.memory import format_bytes, require_memory
from koopalg._support.values import Array
from koopalg.errors import FileError
from koopalg.io.cells import kind_of
from koopalg.io.options import Options

_HDF5 = b"\x89HDF\r\n\x1a\n"
_READ = {
    "HDF5": re.escape(_HDF5),
    "NetCDF": rb"CDF[\x01\x02\x05]",
    "MAT": rb".{124}(\x00\x01IM|\x01\x00MI)",
    "npy": rb"\x93NUMPY",
    "gzip": rb"\x1f\x8b",
    "WAV": rb"(RIF[FX]|RF64).{4}WAVE",
    "Parquet": rb"PAR1[\x00-\x1f]",
}
_MARKUP = rb"\s*(\[?\s*\{|<[?!h])"
_UNREAD = {
    "an old or encrypted Office file. Save it as xlsx or CSV": rb"\xd0\xcf\x11\xe0",
    "a bzip2, xz, Zstandard or 7z archive. Unpack it": rb"BZh\d|\xfd7zXZ|\(\xb5/\xfd|7z\xbc",
    "FLAC, Ogg, MP3 or AIFF audio. Convert it to WAV": rb"fLaC|OggS|ID3[\x02-\x04]|FORM",
    "GRIB or HDF4. Convert it to NetCDF": rb"GRIB|\x0e\x03\x13\x01",
    "Arrow or Feather. Convert it to Parquet": rb"ARROW1|FEA1",
    "TDMS, FITS, EDF, SQLite or R data. Export it as CSV": rb"TDSm|SIMPLE  =|0 {7}|SQLite|RDX",
    "a Python pickle, which is never loaded. Save it as npy or CSV": rb"\x80[\x02-\x05]",
    "a picture or a PDF document": rb"\x89PNG|\xff\xd8\xff|II\*|MM\x00\*|%PDF",
    "JSON, XML or HTML. Export it as CSV": _MARKUP,
}
FORMATS = "text, xlsx, Parquet, npy, npz, MAT, HDF5, NetCDF or WAV"


def require_within(path: Path, size: int, limit: int, final: bool = True) -> None:
    """Refuse a size past the limit, and a `final` one, which is not still counted, past memory."""
    if size > limit:
        raise FileError(
            f"{path} expands to at least {format_bytes(size)}, past the limit of "
            f"{format_bytes(limit)}. Raise it with --max-bytes (max_bytes= in Python)."
        )
    require_memory(
        2 * size * final, f"Reading {path}", "Use a part of it, or map it from npy or HDF5."
    )


def format_of(path: Path) -> str:
    """The format, from the first bytes."""
    if not path.is_file() and path.exists():
        raise FileError(f"Cannot read {path}: it is not a regular file.")
    with path.open("rb") as file:
        head, size = file.read(200), file.seek(0, 2)
        # HDF5 may follow a user's block of 512 bytes, or of that times any power of 2.
        for start in (2**power for power in range(9, size.bit_length())):
            if file.seek(start) and file.read(8) == _HDF5 and not head.startswith(b"PK"):
                return "HDF5"
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names or all(name.endswith(".npy") for name in names):
            return "xlsx" if "xl/workbook.xml" in names else "npz"
        hint = "Open it with koopalg.load." if "koopalg.json" in names else "Unpack it first."
        hint = "Save an OpenDocument sheet as xlsx or CSV." if "content.xml" in names else hint
        raise FileError(f"{path} is an archive, but no xlsx or npz file. {hint}")
    fields = (struct.unpack(f"{order}5I", head[:20].ljust(20, b"\xff")) for order in "<>")
    mat4 = any(kind < 2000 and imaginary < 2 and 1 < n < 256 for kind, _, _, imaginary, n in fields)
    return _first_match(_READ, head) or ("MAT" if mat4 else "text")


def not_a_table(path: Path, content: bytes, fault: str) -> FileError:
    """The refusal of a file, with the name of its format if that is known."""
    name = _first_match(_UNREAD, content) or (_first_match(_READ, content) and "gzipped. Unpack it")
    return FileError(
        f"{path} {fault}. " + (f"It is {name}." if name else f"koopalg reads {FORMATS}.")
    )


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, form in signatures.items() if re.match(form, head, re.S)), None)


def sound_of(path: Path, limit: int) -> tuple[int, Array]:
    """The rate of a WAV file, and its samples as the signed numbers that it stores."""
    require_within(path, path.stat().st_size, limit)
    rate, sound = require("scipy.io.wavfile", "io", "Reading WAV").read(path)
    if sound.dtype.kind != "i":
        return rate, sound - 128.0 if sound.dtype == np.uint8 else sound
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while (chunk := struct.unpack(f"{order}4sI", file.read(8)))[0] != b"fmt ":
            file.seek(chunk[1] + chunk[1] % 2, 1)
        channels, frame = struct.unpack(f"{order}2xH8xH", file.read(14))
    # SciPy puts 3 bytes into the high end of 4.
    return rate, sound >> 8 * (sound.itemsize - frame // channels)


def text_of(path: Path, kind: str, options: Options) -> bytes:
    """The content of a text file, which may be compressed, as lines of UTF-8."""
    size, limit = path.stat().st_size, options.max_bytes
    with path.open("rb") as file:
        if kind == "gzip":
            # The trailer gives the size at once, but only up to 4 GB, so it is also counted.
            file.seek(-4, 2)
            stated, size = int.from_bytes(file.read(), "little"), 0
            # Deflate expands at most 1,032 times, so a larger stated size is damage.
            require_within(path, stated if stated < 1100 * file.tell() else 0, limit)
            with gzip.open(path) as unpacked:
                while piece := unpacked.read(2**24):
                    require_within(path, size := size + len(piece), limit)
        require_within(path, size, limit)
    raw = gzip.decompress(path.read_bytes()) if kind == "gzip" else path.read_bytes()
    content = _as_utf8(raw, options.encoding).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if np.frombuffer(content, np.uint8).min(initial=9) < 9:
        raise not_a_table(path, raw, "is not text")
    if re.match(_MARKUP, content) and content[-9:].rstrip()[-1:] in b"]}>":
        raise not_a_table(path, content, "is not a table")
    del raw
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content
    return content if content.endswith(b"\n") else content + b"\n"


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if not encoding and (
        mark := re.match(rb"(\xff\xfe\0\0|\0\0\xfe\xff)|\xff\xfe|\xfe\xff", content)
    ):
        encoding = "utf-32" if mark[1] else "utf-16"
    elif not encoding and (start := content[:2000]).count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return (
            content
            if not encoding and content.isascii()
            else content.decode(encoding or "utf-8").encode()
        )
    except LookupError as error:
        raise FileError(f"There is no text encoding called {encoding!r}.") from error
    except UnicodeError:
        # Numbers are the same in every code page, so only names can be misread.
        return content.decode(encoding or _code_page(content), errors="replace").encode()


def _code_page(content: bytes) -> str:
    """A guess at the encoding. A detector is asked only about whole words, not a lone accent."""
    words = b"\n".join(line for line in content[:100_000].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{3}", words) and importlib.util.find_spec("charset_normalizer"):
        best = require("charset_normalizer", "io", "This text").from_bytes(words).best()
        if best and b"1,\n".decode(best.encoding, "replace") == "1,\n":
            return str(best.encoding)
    return "cp1252"


def sheet_text(path: Path, options: Options) -> bytes:
    """The chosen sheet of a workbook, or the only one with numbers, with tabs between its cells."""
    with zipfile.ZipFile(path) as archive:
        require_within(path, sum(m.file_size for m in archive.infolist()), options.max_bytes)
        has_formulas = any(b"f><" in archive.read(member) for member in archive.namelist())
    sheets, name = _sheets(path, options.max_bytes, stored=True), options.variable
    cells = {title: (c for row in rows[:200] for c in row[:50]) for title, rows in sheets.items()}
    numeric = [title for title in sheets if list(map(kind_of, cells[title])).count("number") > 2]
    if name is None and len(numeric) < 2:
        name = [*numeric, *sheets][0]
    if name not in sheets:
        listed = ", ".join(f"{t} ({len(sheets[t])}x{max(map(len, sheets[t]))})" for t in numeric)
        raise FileError(f"{path} has the sheets {listed}. Choose one with --variable (variable=).")
    rows, width = sheets[name], max(map(len, sheets[name]), default=0)
    require_within(path, 8 * width * len(rows), options.max_bytes)
    if has_formulas and any("" in row for row in rows):
        written = _sheets(path, options.max_bytes, stored=False)[name]
        pairs = (
            pair for both in zip(rows, written, strict=True) for pair in zip(*both, strict=True)
        )
        # A spreadsheet program stores the values of all formulas, and a script those of none.
        rows = rows if any(value and cell[:1] == "=" for value, cell in pairs) else written
    return "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows).encode()


def _sheets(path: Path, limit: int, stored: bool) -> dict[str, list[list[str]]]:
    load, found, cells = require("openpyxl", "io", "Reading xlsx").load_workbook, {}, 0
    with path.open("rb") as file:
        for sheet in load(file, read_only=True, data_only=stored).worksheets:
            sheet.reset_dimensions()
            found[sheet.title] = rows = list[list[str]]()
            for values in (
                sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else ()
            ):
                require_within(path, 64 * (cells := cells + len(values) + 1), limit, final=False)
                rows.append(list(map(_spelled, values)))
    return found


def _spelled(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = datetime.datetime(2000, 1, 1) + value
    text = f"{value:.17e}" if isinstance(value, float) else "" if value is None else str(value)
    return " ".join(text.replace('"', "'").split())
