"""What a law is, and the search for the smallest input that breaks one."""

import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np
from hypothesis import HealthCheck, Phase, currently_in_test_context, find, settings
from hypothesis import strategies as st
from hypothesis.errors import Flaky, NoSuchExample

from koopalg._support.values import Array
from koopalg.errors import KoopalgWarning

# A broken law fails on most inputs, so a short search finds it, and every run finds the same one.
_SEARCH = settings(
    max_examples=30,
    database=None,
    deadline=None,
    derandomize=True,
    phases=[Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)


@attrs.frozen
class Law:
    """A statement that holds if its violation is within the tolerance on every input.

    `inputs` is a strategy for the keyword arguments of `violation`, or a list of them from the
    smallest to the largest.
    """

    statement: str
    violation: Callable[..., float]
    inputs: st.SearchStrategy[dict[str, Any]] | list[dict[str, Any]]
    tolerance: float = 1e-9

    def counterexample(self) -> str:
        """A report on the smallest input that breaks the law, or "" if none was found."""
        smallest = self._smallest()
        if smallest is None:
            return ""
        given = "".join(f"\n    {name} = {_shown(value)}" for name, value in smallest.items())
        failure = self._failure(smallest) or "It failed once and then passed, so it is random."
        return f"Law: {self.statement}\n  {failure}\n  Smallest input found:{given}"

    def _smallest(self) -> dict[str, Any] | None:
        if isinstance(self.inputs, list):
            return next(filter(self._failure, self.inputs), None)
        broken: list[dict[str, Any]] = []

        def breaks(arguments: dict[str, Any]) -> bool:
            if failure := self._failure(arguments):
                broken.append(arguments)
            return bool(failure)

        try:
            return find(self.inputs, breaks, settings=_SEARCH)
        except (NoSuchExample, Flaky):
            # Hypothesis gives up on an input that fails only sometimes, but the law is broken.
            return broken[-1] if broken else None

    def _failure(self, arguments: dict[str, Any]) -> str:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", KoopalgWarning)
                size = float(self.violation(**arguments))
        except Exception as error:
            return f"It raised {type(error).__name__}: {error}"
        if size <= self.tolerance:
            return ""
        return f"The violation is {size:.3g}, and {self.tolerance:.1g} is allowed."


def drawing(**strategies: st.SearchStrategy[Any]) -> st.SearchStrategy[dict[str, Any]]:
    """A strategy for keyword arguments."""
    return st.tuples(*strategies.values()).map(lambda v: dict(zip(strategies, v, strict=True)))


def verify(subject: object, laws: Iterable[Law]) -> None:
    """Raise an `AssertionError` that reports every broken law."""
    __tracebackhide__ = True
    if reports := _reports(list(laws)):
        name = getattr(subject, "__name__", subject)
        count = "1 law" if len(reports) == 1 else f"{len(reports)} laws"
        raise AssertionError("\n\n".join([f"{name} breaks {count}.", *reports]))


def mismatch(actual: Any, expected: Any, scale: float | None = None) -> float:
    """The largest difference, relative to a scale or else to the largest entry of either."""
    left, right = np.asarray(actual), np.asarray(expected)
    if left.shape != right.shape:
        return math.inf
    size = scale or max(_largest(left), _largest(right)) or 1.0
    return _largest(left - right) / size


def _reports(laws: list[Law]) -> list[str]:
    if currently_in_test_context():
        # Hypothesis refuses to nest a search in a property test, within one thread.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(_reports, laws).result()
    return [report for law in laws if (report := law.counterexample())]


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0))


def _shown(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, separator=", ", threshold=40).replace("\n", "")
    return " ".join(repr(value).split())
