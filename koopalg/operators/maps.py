"""The two operators of a map: composition with it, and the transfer of densities along it."""

from collections.abc import Iterable, Sequence

import attrs

from koopalg._support.text import counted
from koopalg.algebra.expressions import Adjoint, Expression
from koopalg.dictionaries import Dictionary
from koopalg.dictionaries.derivatives import WeightedSum
from koopalg.errors import KoopalgValueError
from koopalg.operators.base import FunctionOperator
from koopalg.operators.coefficients import Coefficient, CoefficientLike
from koopalg.operators.combinations import BuiltInOperator
from koopalg.operators.images import Composed, VolumeFactor, scaled_by
from koopalg.operators.notation import Symbol

# A formula names the branches of a transfer operator only if there are this few.
_NAMED_BRANCHES = 3


@attrs.frozen(slots=False, repr=False, init=False)
class Koopman(BuiltInOperator):
    """g ↦ g∘F, for a map F from (M, d) states to (M, d) states.

    Parameters
    ----------
    F
        The map. If it is a `Dictionary` of d functions, its exact derivatives are used.
    inverses
        The branches of F⁻¹, which together give every preimage of a state once. The adjoint, which
        is their `Transfer` operator, needs them.

    Examples
    --------
    >>> from koopalg import Monomials
    >>> doubling = Koopman(lambda x: 2 * x % 1, [lambda y: y / 2, lambda y: (y + 1) / 2])
    >>> (doubling @ Monomials(1))([0.75]), (doubling.H @ Monomials(1))([0.75]).round(9)
    (array([[1. , 0.5]]), array([[1.   , 0.625]]))
    """

    _map: Coefficient
    _inverses: tuple[Coefficient, ...] | None

    def __init__(
        self, F: CoefficientLike, inverses: Iterable[CoefficientLike] | None = None
    ) -> None:
        branches = None if inverses is None else _as_branches(inverses, "inverses")
        self.__attrs_init__(Coefficient.of(F, "the map", "state", "F"), branches)

    @property
    def H(self) -> FunctionOperator:
        """The transfer operator of F."""
        if self._inverses is None:
            raise KoopalgValueError(
                f"The adjoint of {self} sums over the preimages of each state, so it needs the "
                "branches of the inverse map. Give them as Koopman(F, inverses=[...]). From "
                "snapshots alone, K.transfer(within) estimates it."
            )
        transfer = Transfer.__new__(Transfer)
        transfer.__attrs_init__(self._inverses, tuple(map(VolumeFactor, self._inverses)), self)
        return transfer

    @property
    def _notation(self) -> Expression:
        return Symbol.of("K", r"\mathcal{K}", self._map.name)

    @property
    def _is_composition(self) -> bool:
        return True

    @property
    def _is_evaluation(self) -> bool:
        return self._map.constant is not None

    def _image(self, dictionary: Dictionary) -> Dictionary:
        return Composed(dictionary, self._map)


@attrs.frozen(slots=False, repr=False, init=False)
class Transfer(BuiltInOperator):
    """g ↦ Σ w_k·g∘v_k, over some branches v_k with weights w_k.

    For the branches of a map's inverse and the default weights, this is the Perron–Frobenius
    operator, which moves densities along that map. Its adjoint needs the map itself, so to have
    both, start from ``Koopman(F, inverses).H``.

    Parameters
    ----------
    branches
        Maps from (M, d) states to (M, d) states. Where a branch does not exist, give it any finite
        value and the weight 0.
    weights
        A number or a function for each branch. The default is ``|det Dv_k|``, from numerical
        derivatives unless the branch is a `Dictionary` that has exact ones.

    Examples
    --------
    >>> from koopalg import Monomials, Quadrature
    >>> P = Transfer([lambda y: y / 2, lambda y: (y + 1) / 2])
    >>> spectrum = P.galerkin(Monomials(3), Quadrature.gauss_legendre(8, (0, 1))).spectrum()
    >>> sorted(spectrum.verified(1e-9).eigenvalues.real.round(9).tolist())
    [0.125, 0.25, 0.5, 1.0]
    """

    _branches: tuple[Coefficient, ...]
    _weights: tuple[Dictionary, ...]
    _koopman: Koopman | None

    def __init__(
        self, branches: Iterable[CoefficientLike], weights: Iterable[CoefficientLike] | None = None
    ) -> None:
        maps = _as_branches(branches, "branches")
        if weights is None:
            self.__attrs_init__(maps, tuple(map(VolumeFactor, maps)), None)
            return
        if len(given := _as_list(weights)) != len(maps):
            raise KoopalgValueError(
                f"There are {counted(len(maps), 'branch', 'branches')} and "
                f"{counted(len(given), 'weight')}. Give a weight for each branch."
            )
        factors = (Coefficient.of(w, f"weight {k}", "number", f"w{k}") for k, w in enumerate(given))
        self.__attrs_init__(maps, tuple(factors), None)

    @property
    def H(self) -> FunctionOperator:
        """The Koopman operator of the map, if this came from one."""
        if self._koopman is None:
            raise KoopalgValueError(
                f"The adjoint of {self} composes with the map that the branches invert, and they "
                "do not say which state belongs to which. Make it as Koopman(F, inverses).H."
            )
        return self._koopman

    @property
    def _notation(self) -> Expression:
        if self._koopman is not None:
            return Adjoint(self._koopman._notation)
        names = [branch.name for branch in self._branches]
        shown = names if len(names) <= _NAMED_BRANCHES else [names[0], "...", names[-1]]
        return Symbol.of("P", r"\mathcal{P}", *shown)

    @property
    def _is_evaluation(self) -> bool:
        return all(branch.constant is not None for branch in self._branches)

    def _image(self, dictionary: Dictionary) -> Dictionary:
        pairs = zip(self._weights, self._branches, strict=True)
        terms = (scaled_by(w, Composed(dictionary, v)) for w, v in pairs)
        return WeightedSum.of(dictionary, ((1.0, term) for term in terms))


def _as_list(given: object) -> Sequence[CoefficientLike]:
    return list(given) if isinstance(given, Iterable) else [given]  # type: ignore[list-item]


def _as_branches(given: object, name: str) -> tuple[Coefficient, ...]:
    if not (branches := _as_list(given)):
        raise KoopalgValueError(f"{name} is empty. Give at least one branch.")
    return tuple(Coefficient.of(v, f"branch {k}", "state", f"v{k}") for k, v in enumerate(branches))
