"""Any operator on a Galerkin operator's space, as a model of 𝒦."""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from koopalg._support.arguments import as_instance, require_callable
from koopalg.algebra import Operator
from koopalg.algebra.expressions import Action, Expression, Named
from koopalg.algebra.leaves import cannot_refit
from koopalg.algebra.operator import as_name, expression_of, operator_of
from koopalg.algebra.space import require_same
from koopalg.errors import KoopalgTypeError
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.geometry import Geometry
from koopalg.koopman.fit import fit_of
from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.model import Method, Model, evidence_behind
from koopalg.koopman.stochastic import StochasticOperator
from koopalg.results import Spectrum

Refit = Callable[[Any], Operator]

MAKE_GALERKIN = "Make it as GalerkinOperator(dictionary, data)."


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Approximation(Model):  # type: ignore[override]
    """An operator A on K's space, taken as a model of the Koopman operator 𝒦.

    It acts as A. Its residuals, forecast bounds and `error` compare A with the true 𝒦, which K's
    one pass over the data has recorded. So a new method needs only its formula.

    Parameters
    ----------
    K
        The Galerkin or stochastic operator, whose data is the evidence. For a stochastic one, the
        residuals are those of the expectation, and the spectrum is a `StochasticSpectrum`.
    A
        An `Operator` from ``K.space`` to itself.
    name
        How it is written in expressions. The default is A's formula.
    refit
        The function that makes A, or this approximation, from an operator like K. Standard errors
        and `prediction_errors` call it on parts of the data, whose snapshots it cannot read.
        Without it they repeat A's formula, with its numbers held fixed, and refuse if A holds a
        matrix or function of your own.

    Examples
    --------
    >>> import numpy as np
    >>> from koopalg.systems import Rotation
    >>> rotation = Rotation(0.7)
    >>> K = GalerkinOperator(rotation.dictionary(1), rotation.snapshots())
    >>> spectrum = Approximation(K, (K + K.H) / 2).spectrum()
    >>> spectrum.eigenvalues.real.round(4), spectrum.residuals.round(4)
    (array([1.    , 0.7648, 0.7648]), array([0.    , 0.6442, 0.6442]))
    """

    galerkin: GalerkinOperator | StochasticOperator
    _refit: Refit | None

    def __init__(
        self,
        K: GalerkinOperator | StochasticOperator,
        A: Operator,
        *,
        name: str | None = None,
        refit: Refit | None = None,
    ) -> None:
        if not isinstance(K, StochasticOperator):
            as_instance(K, GalerkinOperator, "K", MAKE_GALERKIN)
        as_instance(
            A, Operator, "A", "For a matrix, use Operator.from_coefficients(K.space, matrix)."
        )
        for space in (A.domain, A.codomain):
            require_same(K.space, space, "take this operator as a model")
        if refit is not None:
            require_callable(refit, "refit")
        formula = expression_of(A) if name is None else _Renamed(as_name(name), expression_of(A))
        self.__attrs_init__(K.space, K.space, formula, K.dt, evidence_behind(K), K, refit)

    @property
    def _method(self) -> Method:
        refit = self._refit or functools.partial(_replayed, self._expression, self._evidence)
        return functools.partial(_made_by, refit, type(self.galerkin), self.dt)


def with_spectrum(A: Approximation, spectrum: Spectrum) -> Approximation:
    """The same approximation, with the spectrum that a file has recorded."""
    copy = Approximation.__new__(Approximation)
    fields = A.space, A.space, expression_of(A), A.dt, evidence_behind(A), A.galerkin, None
    copy.__attrs_init__(*fields, recorded=spectrum)
    return copy


@attrs.frozen(slots=False, eq=False)
class _Renamed(Named):
    operand: Expression

    def build(self) -> Action:
        return self.operand.action


def _made_by(refit: Refit, kind: type[Any], dt: float | None, evidence: Evidence) -> Model:
    A = refit(K := fit_of(kind, evidence, dt))
    if not isinstance(A, Operator):
        raise KoopalgTypeError(f"refit must return an Operator, not {type(A).__name__}.")
    return Approximation(K, A)


def _replayed(formula: Expression, fitted: Evidence, K: Model) -> Operator:
    evidence = evidence_behind(K)

    def move(old: Geometry | Evidence) -> Geometry | Evidence:
        if old is fitted:
            return evidence
        if old is fitted.geometry:
            return evidence.geometry
        if old is fitted.with_images:
            return evidence.with_images
        raise cannot_refit("an operator of another space or of other data")

    return operator_of(K.space, K.space, formula.replayed(move))
