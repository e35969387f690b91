"""Galerkin matrices that were computed elsewhere, in the place of data."""

import attrs
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_numeric, finite_copy, roundoff
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.pair_factor import PairFactor, factor_from_matrices
from koopalg.sources.source import Source


@attrs.frozen(slots=False, eq=False)
class GivenMatrices(Source):
    """The factor of G, A and L, and the dictionary that they belong to if it is known.

    It is `of_images` if it stands for a fit's functions and for images that have no formula.
    """

    dictionary: Dictionary | None
    known: PairFactor
    of_images: bool = False

    windows = None

    @property
    def factor(self) -> PairFactor:
        """The factor that has the given matrices as its inner products."""
        return self.known

    @property
    def least_tolerance(self) -> float:
        """Squaring cost the matrices half their digits, and no tolerance brings those back."""
        return self.noise

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """The matrices of other functions."""
        return GivenMatrices(dictionary, factor, self.of_images)

    def lacks_functions(self) -> KoopalgValueError:
        """The refusal to evaluate an observable."""
        if not self.of_images:
            return super().lacks_functions()
        return KoopalgValueError(
            "This observable holds images under the exact operator, which have no values at "
            "states if they come from an estimate of an adjoint, from velocities, or from a "
            "formula that was lost by saving or merging. Their norms and inner products are known. "
            "For values, apply the operator without exact, which projects them."
        )

    @classmethod
    def of(
        cls, G: ArrayLike, A: ArrayLike, L: ArrayLike, dictionary: Dictionary | None
    ) -> "GivenMatrices":
        """Check the matrices and factor them."""
        given = {"G": as_numeric(G, "G"), "A": as_numeric(A, "A"), "L": as_numeric(L, "L")}
        shapes = [matrix.shape for matrix in given.values()]
        size = shapes[0][0] if shapes[0] else 0
        if not size or any(shape != (size, size) for shape in shapes):
            raise KoopalgValueError(
                "G, A and L must be square matrices of one size, but have shapes "
                f"{shapes[0]}, {shapes[1]} and {shapes[2]}."
            )
        G, A, L = (finite_copy(matrix, name) for name, matrix in given.items())
        return cls(dictionary, factor_from_matrices(G, A, L, max(map(roundoff, given.values()))))
