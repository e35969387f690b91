"""Operators on functions, before any space is chosen."""

from koopalg.operators.base import FunctionOperator
from koopalg.operators.differential import Derivative, Generator
from koopalg.operators.maps import Koopman, Transfer
from koopalg.operators.multiplication import Multiplication

__all__ = ["Derivative", "FunctionOperator", "Generator", "Koopman", "Multiplication", "Transfer"]
