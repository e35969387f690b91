"""What a kind of node is, and the types and shapes that its fields may have."""

import math
import typing
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from koopalg._support.sparse import is_sparse

Field: TypeAlias = Callable[[Any, dict[str, int]], bool]
"""A test of a value. It is also given the sizes that the node's other arrays have fixed."""


@attrs.frozen
class Kind:
    """The fields of a kind of node, with the way from an object to their values and back.

    Attributes
    ----------
    cls
        The class of the objects.
    fields
        The test of each field. By default a field is the attribute of its name, less any
        underscore in front.
    write
        A function that gives, by name, the fields of an object that are not such attributes.
    read
        A function that makes the object from its fields, by name. The default fills the class.
    is_result
        Whether users may save such an object by itself.
    """

    cls: type
    fields: dict[str, Field]
    write: Callable[[Any], dict[str, Any]] | None = None
    read: Callable[..., Any] | None = None
    is_result: bool = False

    def values_of(self, value: Any) -> dict[str, Any]:
        """The fields of an object, by name."""
        known = self.write(value) if self.write else {}
        own = {field.alias: field.name for field in attrs.fields(self.cls)}
        return {n: known[n] if n in known else getattr(value, own[n]) for n in self.fields}

    def object_of(self, values: dict[str, Any]) -> Any:
        """The object with these fields, once they have been checked."""
        sizes: dict[str, int] = {}
        for name, fits in self.fields.items():
            require(name in values and fits(values[name], sizes), f"the field {name}")
        return self.read(**values) if self.read else filled(self.cls, **values)


def filled(cls: Any, **values: Any) -> Any:
    """The object with some attributes, of a class whose constructor may take something else."""
    value = cls.__new__(cls)
    getattr(cls, "__attrs_init__", cls.__init__)(value, **values)
    return value


def require(condition: object, what: str) -> None:
    """Refuse what no release wrote."""
    if not condition:
        raise ValueError(f"{what} is missing, or has a wrong type, shape or value.")


def instance(*classes: Any) -> Field:
    """A value of one of some classes, or an earlier node that stands for one."""
    return lambda value, _: isinstance(value, classes)


def one_of(literal: Any) -> Field:
    """One of the values of a `Literal` type."""
    return lambda value, _: isinstance(value, str) and value in typing.get_args(literal)


def optional(field: Field) -> Field:
    """That, or null."""
    return lambda value, sizes: value is None or field(value, sizes)


def either(*fields: Field) -> Field:
    """Any one of some."""
    return lambda value, sizes: any(field(value, sizes) for field in fields)


def many(field: Field) -> Field:
    """A list of any length."""
    return lambda value, sizes: isinstance(value, tuple) and all(field(v, sizes) for v in value)


def row(*fields: Field) -> Field:
    """A list with one value for each of some fields."""
    return lambda value, sizes: (
        isinstance(value, tuple)
        and len(value) == len(fields)
        and all(field(v, sizes) for field, v in zip(fields, value, strict=True))
    )


def array(axes: str | None = None, kinds: str = "fc", sparse: bool = False) -> Field:
    """An array. Axes with one letter have one length throughout the node, and "_" has any."""

    def fits(value: Any, sizes: dict[str, int]) -> bool:
        if not (is_sparse(value) if sparse else isinstance(value, np.ndarray)):
            return False
        if axes is None or value.dtype.kind not in kinds:
            return bool(value.dtype.kind in kinds)
        return len(axes) == value.ndim and all(
            axis == "_" or sizes.setdefault(axis, length) == length
            for axis, length in zip(axes, value.shape, strict=True)
        )

    return fits


def number(least: float = -math.inf, kinds: tuple[type, ...] = (int, float)) -> Field:
    """A number that is not below a bound."""
    return lambda value, _: type(value) in kinds and value >= least


# Any number, one that is not negative, and a whole one that is not negative.
NUMBER, SIZE, COUNT = number(), number(0), number(0, (int,))
FLAG, TEXT = instance(bool), instance(str)
STEP: Field = lambda value, sizes: NUMBER(value, sizes) and 0 < value < math.inf  # noqa: E731
