"""Packages that come with an extra."""

import importlib
from typing import Any

from koopalg.errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}. "
            f'Install it with: pip install "koopalg[{extra}]"'
        ) from error
