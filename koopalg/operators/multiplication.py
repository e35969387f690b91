"""Multiplication by a function."""

import attrs

from koopalg.operators.coefficients import Coefficient, CoefficientLike
from koopalg.operators.combinations import Scaling
from koopalg.operators.notation import Symbol


@attrs.frozen(slots=False, repr=False, init=False)
class Multiplication(Scaling):
    """g ↦ fg, for a number f or a function that maps (M, d) states to M values.

    Its adjoint multiplies by the conjugate of f. If f is a `Dictionary` of one function, such as a
    `SymbolicDictionary`, its exact derivatives are used.

    Examples
    --------
    >>> import numpy as np
    >>> (Multiplication(np.sin) @ np.cos)([np.pi / 4]).round(12)
    array([[0.5]])
    """

    def __init__(self, f: CoefficientLike) -> None:
        factor = Coefficient.of(f, "the factor of Multiplication", "number", "f")
        self.__attrs_init__(factor, Symbol.of("M", "M", factor.name))
