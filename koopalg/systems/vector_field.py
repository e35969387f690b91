"""The flow of a user's own vector field."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, require_callable
from koopalg._support.arrays import require_real
from koopalg._support.values import Array, lazy
from koopalg.dictionaries.dictionary import values_at
from koopalg.operators import FunctionOperator, Generator
from koopalg.operators.coefficients import Coefficient
from koopalg.systems.flow import Flow


def _as_dimension(value: int) -> int:
    return as_count(value, "dimension")


@attrs.frozen(slots=False)
class VectorField(Flow):
    """The flow of dx/dt = f(x), for a function `f` from (M, d) states to (M, d) velocities.

    d is the `dimension`. If f is a `Dictionary` of d functions, such as a `SymbolicDictionary`, the
    generator uses its exact derivatives.

    Examples
    --------
    >>> spring = VectorField(lambda s: np.column_stack([s[:, 1], -s[:, 0]]), 2)
    >>> spring.flow([1, 0], np.pi / 2).round(9) + 0
    array([ 0., -1.])
    """

    f: Callable[[Array], ArrayLike]
    dimension: int = attrs.field(converter=_as_dimension)  # type: ignore[misc]

    def __attrs_post_init__(self) -> None:
        require_callable(self.f, "f")

    def generator_operator(self) -> FunctionOperator:
        """The generator g ↦ f·∇g of the flow."""
        return Generator(self.f)

    @lazy
    def _checked(self) -> Coefficient:
        return Coefficient.of(self.f, "the vector field", "state", "f")

    def _field(self, *state: Any) -> tuple[Any, ...]:
        velocities = values_at(self._checked, np.column_stack(state))
        require_real(velocities, "The velocities")
        return tuple(velocities.T.reshape(np.shape(state)))
