"""Tools for property tests: Hypothesis `strategies`, and systems whose answers are exact."""

from koopalg.testing import strategies
from koopalg.testing.finite import FiniteProblem, FiniteSystem, TableDictionary

__all__ = ["FiniteProblem", "FiniteSystem", "TableDictionary", "strategies"]
