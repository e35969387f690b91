"""How operators on functions are written, in the notation of the operators on a space."""

from typing import NoReturn

import attrs

from koopalg._support.markup import latex_name
from koopalg.algebra.expressions import Named


@attrs.frozen(slots=False, eq=False)
class Symbol(Named):
    """A leaf of a formula that is only printed and typeset."""

    typeset_as: str

    @classmethod
    def of(cls, letter: str, typeset: str, *arguments: str) -> "Symbol":
        """A letter with the names of its coefficients, which LaTeX sets as a subscript."""
        subscript = ",".join(map(latex_name, arguments))
        return cls(f"{letter}({', '.join(arguments)})", f"{typeset}_{{{subscript}}}")

    def latex(self) -> str:
        """The symbol in LaTeX."""
        return self.typeset_as

    def build(self) -> NoReturn:
        """It has no matrix, since there is no space."""
        raise NotImplementedError
