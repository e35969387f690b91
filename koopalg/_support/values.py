"""Immutable values: read-only arrays, results computed once, and pickling that keeps both."""

import threading
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar, cast, overload

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_T = TypeVar("_T")

SAME_ARRAY = attrs.cmp_using(eq=np.array_equal, require_same_type=False)


def read_only(array: Array) -> Array:
    """A view that cannot be written through. The array itself is left as it is."""
    view = array.view()
    view.flags.writeable = False
    return view


def _sealed(value: _T) -> _T:
    if isinstance(value, np.ndarray):
        return cast("_T", read_only(value))
    if type(value) is tuple:
        return cast("_T", tuple(_sealed(item) for item in cast("tuple[Any, ...]", value)))
    return value


class Value:
    """Base of the frozen attrs classes. Their arrays are read-only, also after unpickling."""

    def __attrs_post_init__(self) -> None:
        self.__setstate__(self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _sealed(value) for name, value in state.items()})


class lazy(cached_property[_T]):
    """A property that is computed on first use, once, however many threads ask."""

    @overload
    def __get__(self, instance: None, owner: type[Any] | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type[Any] | None = None) -> _T: ...
    def __get__(self, instance: object, owner: type[Any] | None = None) -> Self | _T:
        if instance is None:
            return self
        state, name = vars(instance), str(self.attrname)
        with state.setdefault("_lock", threading.RLock()):
            if name not in state:
                state[name] = _sealed(self.func(instance))
        return cast("_T", state[name])
