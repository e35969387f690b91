"""The operators that are the compression of 𝒦 itself, whatever kind of evidence gives it."""

import functools
from typing import TypeVar

import attrs

from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace
from koopalg.algebra.operator import as_name
from koopalg.algebra.space import space_of
from koopalg.evidence.evidence import Evidence
from koopalg.koopman.compressed import Compressed
from koopalg.koopman.model import Method, Model

_F = TypeVar("_F", bound="Fit")


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Fit(Model):  # type: ignore[override]
    """P𝒦P, for the projection P onto the space of its evidence."""

    @property
    def _method(self) -> Method:
        return functools.partial(fit_of, type(self), dt=self.dt, name=str(self))

    @property
    def _dense(self) -> Array:
        return self._evidence.matrix

    def _eigenpairs(self) -> tuple[Array, Array]:
        return self._evidence.eigenpairs


def fit_of(
    kind: type[_F],
    evidence: Evidence,
    dt: float | None,
    name: str = "K",
    space: ObservableSpace | None = None,
    **fields: object,
) -> _F:
    """The operator of some class that the evidence gives, with any further fields of that class."""
    operator, space = kind.__new__(kind), space or space_of(evidence.geometry)
    expression = Compressed(as_name(name), evidence)
    operator.__attrs_init__(space, space, expression, dt, evidence, **fields)  # type: ignore[arg-type]
    return operator
