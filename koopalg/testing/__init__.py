"""Verification: laws to hold your own methods to, Hypothesis `strategies`, and exact systems.

Each check returns quietly, or raises an `AssertionError` that names every broken law, the size of
the violation and the smallest input found. They are repeatable, take seconds, and need no pytest.
"""

from koopalg.testing import strategies
from koopalg.testing.approximation_laws import check_approximation
from koopalg.testing.chains import FiniteChain
from koopalg.testing.finite import FiniteProblem, FiniteSystem, TableDictionary
from koopalg.testing.function_laws import check_function_operator
from koopalg.testing.kernel_laws import check_filter, check_kernel
from koopalg.testing.method_laws import check_moment_method, check_unitary_method
from koopalg.testing.operator_laws import check_dictionary, check_operator
from koopalg.testing.quadrature_laws import check_quadrature
from koopalg.testing.rates import convergence_order

__all__ = [
    "FiniteChain",
    "FiniteProblem",
    "FiniteSystem",
    "TableDictionary",
    "check_approximation",
    "check_dictionary",
    "check_filter",
    "check_function_operator",
    "check_kernel",
    "check_moment_method",
    "check_operator",
    "check_quadrature",
    "check_unitary_method",
    "convergence_order",
    "strategies",
]
