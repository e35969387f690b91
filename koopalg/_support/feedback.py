"""What the library tells a user while it works: warnings and progress."""

import importlib.util
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path

from koopalg.errors import KoopalgWarning

# The library's own folder. A warning points at the first frame outside it.
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
# Work that ends sooner shows no bar, which would only flicker.
_SECONDS_BEFORE_BAR = 1.0
_SILENT = ContextVar("silent", default=False)
_REPEATING = ContextVar("repeating", default=False)


def warn(message: str) -> None:
    """Issue a `KoopalgWarning` that points at the caller's own line."""
    if _REPEATING.get():
        return
    frame, level = inspect.currentframe(), 1
    # attrs compiles each __init__ under a file name in angle brackets.
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, "<attrs")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KoopalgWarning, stacklevel=level)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _on_terminal() -> bool:
    return getattr(sys.stderr, "isatty", bool)()


@contextmanager
def progress(total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Give a function that advances a bar. Only long work that somebody watches shows one."""
    notebook = _in_notebook()
    if _SILENT.get() or not (notebook or _on_terminal()):
        yield lambda _: None
        return
    widgets = notebook and importlib.util.find_spec("ipywidgets") is not None
    tqdm = importlib.import_module("tqdm.notebook" if widgets else "tqdm.std").tqdm
    # tqdm's monitor thread would outlive the bar.
    unmonitored = type("Bar", (tqdm,), {"monitor_interval": 0})
    with unmonitored(
        total=total, unit=f" {unit}", unit_scale=True, delay=_SECONDS_BEFORE_BAR, leave=False
    ) as bar:
        yield bar.update


def tracked(items: Sequence[int], unit: str) -> Iterator[int]:
    """The items, with a bar that advances by one for each."""
    with progress(len(items), unit) as advance:
        for item in items:
            yield item
            advance(1)


def without_progress() -> AbstractContextManager[None]:
    """Show no bar from this thread, which is doing one of many tasks."""
    return _while_set(_SILENT)


def without_warnings() -> AbstractContextManager[None]:
    """Issue no warning from this thread, which is repeating a fit on a part of the data."""
    return _while_set(_REPEATING)


@contextmanager
def _while_set(flag: ContextVar[bool]) -> Iterator[None]:
    token = flag.set(True)
    try:
        yield
    finally:
        flag.reset(token)
