"""Numerical derivatives of users' functions, and the way to see their error in any result."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np

from koopalg._support.arrays import as_double, roundoff
from koopalg._support.values import Array
from koopalg.dictionaries.derivatives import not_analytic
from koopalg.dictionaries.dictionary import Dictionary, evaluate, values_at
from koopalg.linalg.differences import partial_derivative

# Each entry holds its dictionary, so that no other takes the id in the key.
_Found: TypeAlias = dict[tuple[int, tuple[int, ...], bytes], tuple[Dictionary, Array]]

# A few states show whether every value fits single precision, which by chance none would.
_TRIED = 8
# This moves a state by less than single precision holds, and by far more than double does.
_NUDGE = 1e-9
# Slopes along the two axes of the complex plane may differ by this many times their errors.
_CAUCHY_RIEMANN = 1e4

_SPOILED: ContextVar[_Found | None] = ContextVar("spoiled", default=None)
_REPLAYING = ContextVar("replaying", default=False)


def numerical_partial(dictionary: Dictionary, states: Array, coordinates: tuple[int, ...]) -> Array:
    """The derivative along each of some coordinates in turn, by finite differences."""
    spoiled, key = _SPOILED.get(), (id(dictionary), coordinates, states.tobytes())
    if spoiled is not None and _REPLAYING.get() and key in spoiled:
        return spoiled[key][1]
    token = _SPOILED.set(None)
    try:
        centre = evaluate(dictionary, states[:, None])[:, 0]
        precision = _precision(dictionary, states, centre)

        def along(direction: complex, points: Array, axes: tuple[int, ...]) -> tuple[Array, Array]:
            def f(moved: Array) -> Array:
                return _where_defined(dictionary, direction * moved, states, centre)

            return partial_derivative(f, as_double(points) / direction, axes, precision)

        values, errors = along(1, states, coordinates)
        for i in set(coordinates) if np.iscomplexobj(states) else ():
            (real, a), (imaginary, b) = (along(way, states[:_TRIED], (i,)) for way in (1, 1j))
            allowed = _CAUCHY_RIEMANN * (a + b + precision * np.abs(real))
            if np.any(np.abs(imaginary - 1j * real) > allowed):
                raise not_analytic(dictionary)
    finally:
        _SPOILED.reset(token)
    if spoiled is not None:
        signs = np.random.default_rng(len(spoiled)).choice([-1.0, 1.0], errors.shape)
        spoiled[key] = dictionary, values + signs * errors
    return values


def with_derivative_error(compute: Callable[[], Array]) -> tuple[Array, Array | None]:
    """A result, and how it changes when each numerical derivative in it is off by its error.

    The change is None if there were none. No derivative is taken twice.
    """
    spoiled: _Found = {}
    token = _SPOILED.set(spoiled)
    try:
        result = compute()
        if not spoiled:
            return result, None
        result, replaying = result.copy(), _REPLAYING.set(True)
        try:
            return result, compute() - result
        finally:
            _REPLAYING.reset(replaying)
    finally:
        _SPOILED.reset(token)


def _precision(dictionary: Dictionary, states: Array, centre: Array) -> float:
    """That of the values, which may have been found in single precision and widened since."""
    # Round states may give round values, so states that are not round are tried too.
    moved = states[:_TRIED] + _NUDGE * np.where(states[:_TRIED] == 0, 1, states[:_TRIED])
    tried = _where_defined(dictionary, moved, states, centre)
    varies = len(np.unique(centre)) > 2 * centre.shape[1]
    is_single = varies and np.array_equal(tried.astype(np.complex64), tried, equal_nan=True)
    return float(np.finfo(np.float32).eps) if is_single else roundoff(centre)


def _where_defined(dictionary: Dictionary, moved: Array, states: Array, centre: Array) -> Array:
    """The values, with NaN at the states for which the function raises, as an interpolant may."""
    try:
        return values_at(dictionary, moved)
    except (ValueError, ArithmeticError):
        values = np.full((len(moved), centre.shape[1]), np.nan, as_double(centre).dtype)
    # The culprits are most likely outside the box of the given states. If not, halving finds them.
    first = ((states.real.min(axis=0) <= moved.real) & (moved.real <= states.real.max(axis=0))).all(
        axis=1
    )
    if first.all() or not first.any():
        first = np.arange(len(moved)) < len(moved) // 2
    for part in (first, ~first) if len(moved) > 1 else ():
        values[part] = _where_defined(dictionary, moved[part], states, centre)
    return values
