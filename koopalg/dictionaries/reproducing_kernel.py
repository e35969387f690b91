"""Reproducing kernels: inner products of states in a space of features that is never formed."""

import math
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_positive, require_callable
from koopalg._support.arrays import as_double, as_numeric, as_states, first_nonfinite, function_name
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.linalg.distances import distances
from koopalg.linalg.products import column_norms

# Above this, K_ν overflows beyond where `_matern`'s Taylor series is exact to round-off.
_LARGEST_SMOOTHNESS = 100

KernelFunction: TypeAlias = Callable[[Array, Array], ArrayLike]


@attrs.frozen(slots=False, repr=False, init=False)
class ReproducingKernel(Value):
    """A positive semidefinite function k(x, y) of two states.

    Called on (m, d) and (n, d) states, it gives the (m, n) matrix of its values. A built-in kernel
    that was given no `scale` takes one from the data of a `KernelOperator`, whose `kernel` then
    has it.

    Parameters
    ----------
    function
        Your own kernel, called in the same way.

    Examples
    --------
    >>> ReproducingKernel.laplacian(scale=5)([[0, 0]], [[0, 0], [3, 4]]).round(4)
    array([[1.    , 0.3679]])
    """

    function: KernelFunction

    def __init__(self, function: KernelFunction) -> None:
        require_callable(function, "The kernel")
        if isinstance(getattr(function, "__self__", function), type):
            raise KoopalgValueError("Make a kernel first, as in ReproducingKernel.gaussian().")
        self.__attrs_init__(function)

    @classmethod
    def gaussian(cls, scale: float | None = None) -> "ReproducingKernel":
        """exp(−‖x − y‖²/scale²). The default scale is the states' mean distance from their mean."""
        return cls(Formula("gaussian", _as_scale(scale), 2))

    @classmethod
    def laplacian(cls, scale: float | None = None) -> "ReproducingKernel":
        """exp(−‖x − y‖/scale), with the same default."""
        return cls(Formula("laplacian", _as_scale(scale), 1))

    @classmethod
    def matern(cls, smoothness: float = 1.5, scale: float | None = None) -> "ReproducingKernel":
        """2^(1−ν) s^ν K_ν(s)/Γ(ν), at s = √(2ν)‖x − y‖/scale, with the same default.

        Its Hilbert space is a Sobolev space, which composition with a smooth map preserves. The
        `smoothness` ν is at most 100, and 1/2 gives the Laplacian kernel.
        """
        if (nu := as_positive(smoothness, "smoothness")) > _LARGEST_SMOOTHNESS:
            raise KoopalgValueError(
                f"smoothness must be at most {_LARGEST_SMOOTHNESS}. Use gaussian()."
            )
        return cls(Formula("matern", _as_scale(scale), nu))

    @classmethod
    def polynomial(cls, degree: int = 2, scale: float | None = None) -> "ReproducingKernel":
        """(1 + ⟨x, y⟩/scale²)^degree. The default scale is the states' mean norm."""
        return cls(Formula("polynomial", _as_scale(scale), as_count(degree, "degree")))

    @property
    def scale(self) -> float | None:
        """The length scale of a built-in kernel, if it has one yet."""
        return self.function.scale if isinstance(self.function, Formula) else None

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The matrix k(x_i, y_j)."""
        left, right = as_states(x, "x"), as_states(y, "y")
        if left.shape[1] != right.shape[1]:
            raise KoopalgValueError(
                f"x has {left.shape[1]:,} coordinates, so y must too, not {right.shape[1]:,}."
            )
        shape = (len(left), len(right))
        require_memory(32 * shape[0] * shape[1], "This kernel matrix", "Use fewer states.")
        if not is_euclidean(self):
            left, right = left.copy(), right.copy()
        with np.errstate(all="ignore"):
            values = as_double(as_numeric(self.function(left, right), f"The result of {self!r}"))
        if values.shape != shape:
            raise KoopalgValueError(
                f"Given {shape[0]:,} and {shape[1]:,} states, {self!r} returned shape "
                f"{values.shape}. It must return {shape}, with a value for each pair."
            )
        if (index := first_nonfinite(values)) is not None:
            raise KoopalgValueError(f"{self!r} gave {values[index]}. Every value must be finite.")
        return values

    def __repr__(self) -> str:
        if not isinstance(f := self.function, Formula):
            return f"ReproducingKernel({function_name(f)})"
        arguments = [f"{f.power:g}"] * (f.kind in ("polynomial", "matern"))
        arguments += [] if f.scale is None else [f"scale={f.scale:.4g}"]
        return f"ReproducingKernel.{f.kind}({', '.join(arguments)})"


def is_euclidean(kernel: ReproducingKernel) -> bool:
    """Whether it is known to depend on the states only through their inner products."""
    return isinstance(kernel.function, Formula)


def scaled_to(kernel: ReproducingKernel, states: Array) -> ReproducingKernel:
    """The kernel, with the default scale for these states if it lacks one."""
    if not isinstance(f := kernel.function, Formula) or f.scale is not None:
        return kernel
    center = 0 if f.kind == "polynomial" else states.mean(axis=0)
    scale = float(column_norms((states - center).T).mean())
    if not scale > 1e-14 * np.abs(states).max():
        raise KoopalgValueError("The states are all one point, so they set no scale. Give one.")
    return ReproducingKernel(attrs.evolve(f, scale=scale))


@attrs.frozen(slots=False)
class Formula:
    """The function of a built-in kernel. `power` is its exponent, degree or smoothness."""

    kind: str
    scale: float | None
    power: float

    def __call__(self, x: Array, y: Array) -> Array:
        """The matrix of its values."""
        if self.scale is None:
            raise KoopalgValueError(
                "This kernel has no scale yet. Give one, or use a KernelOperator's kernel."
            )
        if self.kind == "polynomial":
            return np.asarray((1 + (x / self.scale) @ (y.conj().T / self.scale)) ** self.power)
        if self.kind == "matern":
            return _matern(self.power, math.sqrt(2 * self.power) * distances(x, y, self.scale))
        return np.asarray(np.exp(-(distances(x, y, self.scale) ** self.power)))


def _matern(nu: float, s: Array) -> Array:
    from scipy.special import kve

    s = s.clip(max=1e6)
    logarithms = nu * np.log(s / 2) + np.log(kve(nu, s)) - s - math.lgamma(nu)
    # Near 0 the Bessel function overflows, and the Taylor series is exact to round-off.
    near_zero = 1 - s**2 / (4 * nu - 4) + s**4 / (32 * (nu - 1) * (nu - 2)) if nu > 2 else 1.0
    return np.where(np.isfinite(logarithms), 2 * np.exp(logarithms), near_zero)


def _as_scale(scale: float | None) -> float | None:
    return None if scale is None else as_positive(scale, "scale")
