"""The fields of an immutable dictionary, as nested parameters of an estimator."""

import functools
import operator
from typing import Any

import attrs

from koopalg.dictionaries.composites import Join, Product, Selection
from koopalg.dictionaries.dictionary import Dictionary, as_dictionary
from koopalg.dictionaries.function import UserFunction
from koopalg.errors import KoopalgValueError


def _fields(dictionary: Any) -> dict[str, Any]:
    """The arguments from which a dictionary can be made again. The parts of a sum are numbered."""
    if isinstance(dictionary, Join):
        return {str(j): part for j, part in enumerate(dictionary.parts)}
    if not isinstance(dictionary, Dictionary) or not attrs.has(kind := type(dictionary)):
        return {}
    if issubclass(kind, UserFunction | Selection):
        return {"inner": dictionary.inner} if isinstance(dictionary, Selection) else {}
    return {
        f.name: getattr(dictionary, f.name)
        for f in attrs.fields(kind)
        if f.init and f.name == f.alias
    }


def nested_fields(prefix: str, dictionary: Any) -> dict[str, Any]:
    """The fields of a dictionary and of those within it, under scikit-learn's nested names."""
    found: dict[str, Any] = {}
    for name, value in _fields(dictionary).items():
        found |= {f"{prefix}__{name}": value} | nested_fields(f"{prefix}__{name}", value)
    return found


def with_fields(dictionary: Any, changes: dict[str, Any]) -> Any:
    """A dictionary like another, with some of those fields changed."""
    fields, own, inner = _fields(dictionary), {}, dict[str, dict[str, Any]]()
    for key, value in changes.items():
        name, _, rest = key.partition("__")
        if name not in fields:
            known = f"It has {', '.join(fields)}." if fields else "It has none."
            raise KoopalgValueError(
                f"{dictionary!r} has no parameter {name!r}. {known} To try other dictionaries, "
                "set dictionary itself."
            )
        if rest:
            inner.setdefault(name, {})[rest] = value
        else:
            own[name] = value
    fields |= own
    fields |= {name: with_fields(fields[name], rest) for name, rest in inner.items()}
    if isinstance(dictionary, Join):
        return functools.reduce(operator.add, (as_dictionary(p, "A part") for p in fields.values()))
    if isinstance(dictionary, Selection):
        return as_dictionary(fields["inner"], "inner").on(*dictionary.coordinates)
    if isinstance(dictionary, Product):
        return as_dictionary(fields["left"], "left") * as_dictionary(fields["right"], "right")
    return type(dictionary)(**fields)
