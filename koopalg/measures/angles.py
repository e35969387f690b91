"""Angles on the circle [−π, π), and users' functions of them."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import (
    as_double,
    as_numeric,
    finite_copy,
    first_nonfinite,
    function_name,
    require_real,
)
from koopalg._support.memory import require_memory
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError

AngleFunction: TypeAlias = Callable[[Array], ArrayLike]

# One turn of the circle, in radians.
TURN = 2 * math.pi

# Round-off: an eigenvalue's computed angle may miss the end of an arc by this, and count as on it.
_SAME_ANGLE = 1e-12


def wrap(angles: Array) -> Array:
    """The same points of the circle, in [−π, π). Angles that are there already do not change."""
    inside = (angles >= -math.pi) & (angles < math.pi)
    wrapped = np.where(inside, angles, (angles + math.pi) % TURN - math.pi)
    return np.where(wrapped < math.pi, wrapped, -math.pi)


def as_angles(values: object, name: str) -> Array:
    """A read-only array of finite real angles, in the shape that was given."""
    angles = finite_copy(values, name)
    require_real(angles, f"{name}, in radians,")
    return angles


def as_angle_list(values: object, name: str) -> Array:
    """One angle or a list of them, as a vector in [−π, π)."""
    angles = np.atleast_1d(as_angles(values, name))
    if angles.ndim > 1:
        raise KoopalgValueError(f"{name} must be a list of numbers, but has shape {angles.shape}.")
    return wrap(angles)


def at_angles(function: Callable[[Array], Array], angles: ArrayLike) -> Any:
    """Apply a function of a vector of angles to one angle, or to an array of any shape."""
    array = as_angles(angles, "angles")
    return function(array.ravel()).reshape(array.shape)[()]


def call_on_vector(function: AngleFunction, points: Array, role: str) -> Array:
    """Call a user's function on its own copy of a vector, and insist on a finite value for each."""
    name = f"{role} {function_name(function)}"
    with np.errstate(all="ignore"):
        values = as_double(as_numeric(_entrywise(function, points.copy()), f"The result of {name}"))
    if values.shape not in ((), points.shape):
        raise KoopalgValueError(
            f"Given an array of shape {points.shape}, {name} returned shape {values.shape}. "
            "It must return one number for each entry."
        )
    values = np.broadcast_to(values, points.shape)
    if (index := first_nonfinite(values)) is not None:
        raise KoopalgValueError(
            f"At {points[index]:.17g}, {name} is {values[index]}. It must be finite."
        )
    return values


def _entrywise(function: AngleFunction, points: Array) -> ArrayLike:
    """The function's values, taken one by one if, like math.cos, it refuses arrays."""
    try:
        return function(points)
    except (TypeError, ValueError):
        return np.array([function(point) for point in points])


def circle_edges(*angles: Array) -> Array:
    """The edges of the panels into which some angles cut [−π, π]."""
    return np.union1d(wrap(np.concatenate([[-math.pi], *angles])), math.pi)


def even_edges(panels: float) -> Array:
    """The edges of at least this many equal panels."""
    count = max(1, math.ceil(panels))
    require_memory(4000 * count, f"Resolving the density on {count:,} panels", "Smooth it more.")
    return np.linspace(-math.pi, math.pi, count + 1)


@attrs.frozen
class Arc:
    """The indicator function of the angles from `start`, anticlockwise, up to `stop`."""

    start: float
    stop: float

    def __call__(self, angles: Array) -> Array:
        """Whether each angle is in the arc. One within round-off of an end counts as it."""
        if self.stop - self.start >= TURN - _SAME_ANGLE:
            return np.ones(angles.shape)
        first, last = wrap(np.array([self.start, self.stop]) - _SAME_ANGLE)
        after, before = angles >= first, angles < last
        return np.asarray(after & before if first <= last + _SAME_ANGLE else after | before)


def angles_of(eigenvalues: Array) -> Array:
    """The argument of each eigenvalue, in [−π, π)."""
    angles = np.angle(eigenvalues + 0.0)
    return np.where(angles == math.pi, -math.pi, angles)
