"""The options that write a command's result as JSON, as a table in a file, or as a picture."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.extras import require
from koopalg._support.files import replacing
from koopalg._support.values import Array
from koopalg.errors import FileError


def add_output_options(parser: argparse.ArgumentParser, content: str) -> None:
    """Declare --top, --json, --csv and --plot, whose help calls the result `content`."""
    add = parser.add_argument_group("output").add_argument
    add("--top", type=int, default=10, help="rows to print (default: 10)")
    add("--json", action="store_true", help=f"print {content} as JSON, and nothing else")
    add("--csv", type=Path, metavar="OUT", help=f"write {content} to a file")
    add("--plot", type=Path, metavar="OUT", help="write a picture, such as a .png, .svg or .pdf")


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before any work, what could not be printed or written."""
    as_count(options.top, "--top")
    paths = [path for path in (options.csv, options.plot) if path is not None]
    for path in paths:
        if path.exists() and options.file.exists() and path.samefile(options.file):
            raise FileError(f"{path} is the data. Write to another name.")
        if not path.parent.is_dir():
            raise FileError(f"Cannot write {path}: there is no folder {path.parent}.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise FileError("--csv and --plot must name different files.")
    if (
        options.plot is not None
        and _format(options.plot) not in _figure().canvas.get_supported_filetypes()
    ):
        raise FileError(
            f"There is no picture format {options.plot.suffix}. Use .png, .svg or .pdf."
        )


def write_outputs(
    options: argparse.Namespace, columns: dict[str, Array], draw: Callable[[Any], object]
) -> list[str]:
    """Write the files that were asked for, and say so."""
    if options.csv is not None:
        rows = (
            ",".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist()
        )
        with replacing(options.csv) as file:
            file.write("\n".join([",".join(columns), *rows, ""]).encode("ascii"))
    if options.plot is not None:
        figure = _figure()
        draw(figure.subplots())
        with replacing(options.plot) as file:
            try:
                figure.savefig(file, format=_format(options.plot), dpi=150)
            except RuntimeError as error:
                cause = str(error).partition("\n")[0]
                raise FileError(f"Cannot write {options.plot}: {cause}") from error
    return [f"Wrote {path}." for path in (options.csv, options.plot) if path is not None]


def as_json(facts: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(entry) for name, entry in value.items()}
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype.kind == "c":
            return {"real": plain(value.real), "imag": plain(value.imag)}
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()

    return json.dumps(plain(facts), allow_nan=False)


def _figure() -> Any:
    return require("matplotlib.figure", "plot", "--plot").Figure(layout="constrained")


def _format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"
