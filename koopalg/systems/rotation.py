"""The rotation of a circle."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_real
from koopalg._support.arrays import finite_copy, real_copy
from koopalg._support.values import Array, Value
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import Fourier
from koopalg.errors import KoopalgValueError
from koopalg.measures import AtomicMeasure


def _as_angle(value: float) -> float:
    return as_real(value, "angle")


@attrs.frozen(slots=False)
class Rotation(Value):
    """The map x → x + angle, on the circle [−π, π).

    Its spectrum is pure point: exp(ikx) is an eigenfunction, with eigenvalue exp(ik·angle).

    Examples
    --------
    >>> from koopalg import GalerkinOperator
    >>> rotation = Rotation(0.7)
    >>> K = GalerkinOperator(rotation.dictionary(1), rotation.snapshots())
    >>> np.allclose(K.matrix, np.diag(rotation.eigenvalues(1)))
    True
    """

    angle: float = attrs.field(default=1.0, converter=_as_angle)

    def step(self, states: ArrayLike) -> Array:
        """The image of each state."""
        angles = real_copy(states, "states")
        return (angles + self.angle + math.pi) % (2 * math.pi) - math.pi

    def snapshots(self, count: int = 256, steps: int = 1) -> SnapshotData:
        """Orbits from `count` equally spaced states, with total weight 1.

        Inner products of Fourier modes are then exact, up to the order (count − 1)/2.
        """
        return SnapshotData.from_map(self.step, Quadrature.periodic(count).normalized(), steps)

    def dictionary(self, order: int = 5) -> Fourier:
        """The eigenfunctions exp(ikx), for k from −order to order."""
        return Fourier(order)

    def eigenvalues(self, order: int = 5) -> Array:
        """The exact eigenvalues exp(ik·angle), for k from −order to order."""
        order = as_count(order, "order", 0)
        return np.asarray(np.exp(1j * self.angle * np.arange(-order, order + 1)))

    def spectral_measure(self, coefficients: ArrayLike) -> AtomicMeasure:
        """The exact measure of Σ a_k exp(ikx), given a_k for k from −order to order."""
        a = finite_copy(coefficients, "coefficients")
        if a.ndim != 1 or len(a) % 2 == 0:
            raise KoopalgValueError(
                f"coefficients must list 2 * order + 1 numbers, but has shape {a.shape}."
            )
        return AtomicMeasure(self.angle * (np.arange(len(a)) - len(a) // 2), np.abs(a) ** 2)
