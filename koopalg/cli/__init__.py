"""The ``koopalg`` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from koopalg import __version__
from koopalg.cli import demo, inspect, measure, modes, spectrum
from koopalg.errors import KoopalgError, KoopalgWarning

_REFUSED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
"""The shell's usual exit statuses. The last two are 128 plus SIGINT and SIGPIPE."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISUSED, f"koopalg: error: {message}. See '{self.prog} --help'.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(
        _with_values_joined(sys.argv[1:] if arguments is None else arguments)
    )
    if "run" not in options:
        parser.print_help()
        return 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", KoopalgWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            for line in options.run(options):
                print(_printable(line), flush=True)
    except KoopalgError as error:
        _report("error", error)
        return _REFUSED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            _report("error", error)
            return _REFUSED
        # Python flushes standard output once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except MemoryError:
        _report("error", "The machine ran out of memory. Use fewer delays or columns.")
        return _REFUSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _with_values_joined(arguments: Sequence[str]) -> list[str]:
    """The parser would take a marker such as -1e30 or -inf for an option."""
    joined, rest = [], iter(arguments)
    for argument in rest:
        value = next(rest, None) if argument == "--missing" else None
        joined.append(argument if value is None else f"{argument}={value}")
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="koopalg",
        description="Koopman spectra from data, each eigenvalue with its residual.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"koopalg {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    modules = {
        "demo": demo,
        "inspect": inspect,
        "modes": modes,
        "spectrum": spectrum,
        "measure": measure,
    }
    for name, module in modules.items():
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser


def _report(kind: str, message: object) -> None:
    print(_printable(f"koopalg: {kind}: {message}".replace("\n", " ")), file=sys.stderr)


def _printable(text: str) -> str:
    """Text in which a file's name or content can neither steer a terminal nor fail to encode."""
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "ascii"
    if not "±".encode(encoding, "ignore"):
        shown = shown.replace("±", "+/-")
    return shown.encode(encoding, "backslashreplace").decode(encoding)
