"""Spaces, observables and operators."""

from koopalg.algebra.operator import Operator, identity
from koopalg.algebra.space import Observable, ObservableSpace

__all__ = ["Observable", "ObservableSpace", "Operator", "identity"]
