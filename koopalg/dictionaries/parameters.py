"""Parameters that are given once for all the coordinates, or once for each."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.errors import KoopalgTypeError, KoopalgValueError

PerCoordinate: TypeAlias = float | tuple[float, ...]


def per_coordinate(value: Any, name: str, check: Callable[[object, str], float]) -> PerCoordinate:
    """One checked number, or a tuple of them."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return tuple(check(item, name) for item in value)
    return check(value, name)


def require_one_each(dictionary: object, name: str, count: int, sample: Array) -> None:
    """Refuse a parameter that is neither shared nor given for each coordinate."""
    if count not in (1, sample.shape[1]):
        raise KoopalgValueError(
            f"{dictionary!r} has {name} for {counted(count, 'coordinate')}, but the states have "
            f"{sample.shape[1]:,}. Give one for each, or choose coordinates with .on(...)."
        )


def require_real_states(dictionary: object, states: Array) -> None:
    """Refuse complex states, for a dictionary that needs an order on each coordinate."""
    if np.iscomplexobj(states):
        raise KoopalgTypeError(
            f"{dictionary!r} needs real states, and these are complex. Give the real and "
            "imaginary parts as separate coordinates."
        )
