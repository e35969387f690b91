"""Checks of scalar arguments."""

import cmath
import math
import numbers
from typing import Any, TypeAlias, TypeVar

import numpy as np

from koopalg.errors import KoopalgTypeError, KoopalgValueError

_T = TypeVar("_T")

Scalar: TypeAlias = complex | np.number[Any]
Seed: TypeAlias = int | np.random.Generator | None


def is_number(value: object) -> bool:
    """Whether the value is one real or complex number, of Python or of NumPy."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iufc"
    return isinstance(value, numbers.Number) and not isinstance(value, bool | np.timedelta64)


def as_count(value: object, name: str, minimum: int = 1) -> int:
    """A whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise KoopalgTypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise KoopalgValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_degree(value: int) -> int:
    """The degree of a polynomial, which may be 0."""
    return as_count(value, "degree", 0)


def as_scalar(value: Any, name: str) -> complex:
    """A finite number, as a float if it is real, so that real arithmetic stays real."""
    if not is_number(value):
        raise KoopalgTypeError(f"{name} must be one number, not {type(value).__name__}.")
    number = complex(value)
    if not cmath.isfinite(number):
        raise KoopalgValueError(f"{name} must be finite, not {value}.")
    return number if number.imag else number.real


def reciprocal(divisor: object) -> complex:
    """1 over a finite number that is not zero."""
    if (number := as_scalar(divisor, "The divisor")) == 0:
        raise KoopalgValueError("The divisor is zero.")
    return 1 / number


def as_real(value: object, name: str) -> float:
    """A finite real number."""
    number = as_scalar(value, name)
    if not isinstance(number, float):
        raise KoopalgTypeError(f"{name} must be real, not {value}.")
    return number


def as_positive(value: object, name: str) -> float:
    """A finite number above zero."""
    number = as_real(value, name)
    if number <= 0:
        raise KoopalgValueError(f"{name} must be positive, not {value}.")
    return number


def as_threshold(value: object, name: str) -> float:
    """A number from zero to infinity, both included."""
    if isinstance(value, float) and value == math.inf:
        return value
    number = as_real(value, name)
    if number < 0:
        raise KoopalgValueError(f"{name} must not be negative, but is {value}.")
    return number


def as_tolerance(value: object) -> float | None:
    """A relative singular value at which to truncate, or None for the default."""
    if value is None:
        return None
    if (tolerance := as_threshold(value, "tolerance")) >= 1:
        raise KoopalgValueError(
            f"tolerance is a fraction of the largest singular value, so {tolerance:g} would "
            "keep nothing. It must be below 1."
        )
    return tolerance


def as_instance(value: object, kind: type[_T], name: str, remedy: str = "") -> _T:
    """The value, if it is of the given class."""
    if not isinstance(value, kind):
        message = f"{name} must be of type {kind.__name__}, not {type(value).__name__}. {remedy}"
        raise KoopalgTypeError(message.rstrip())
    return value


def require_callable(value: object, name: str) -> None:
    """Refuse anything but a function."""
    if not callable(value):
        raise KoopalgTypeError(f"{name} must be a function, not {type(value).__name__}.")


def as_generator(rng: Seed) -> np.random.Generator:
    """A NumPy generator from a seed, a generator, or None for fresh entropy."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise KoopalgValueError(
            f"rng must be a non-negative whole number or a numpy Generator, not {rng!r}."
        ) from error
