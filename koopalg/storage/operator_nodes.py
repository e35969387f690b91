"""The nodes of operators on a space, and of the results that come from them."""

from typing import Any

import numpy as np

from koopalg._support.values import Array
from koopalg.algebra import Observable, ObservableSpace, Operator
from koopalg.algebra.expressions import dense
from koopalg.algebra.leaves import GivenMatrix
from koopalg.algebra.space import geometry_of
from koopalg.evidence.evidence import ResidualKind
from koopalg.evidence.matrix_free import evidence_of
from koopalg.koopman import (
    Approximation,
    GalerkinOperator,
    StochasticOperator,
    UnitaryApproximation,
)
from koopalg.koopman.approximation import with_spectrum
from koopalg.koopman.galerkin import galerkin_of
from koopalg.koopman.model import evidence_behind, whole_spectrum
from koopalg.results import (
    Estimate,
    Forecast,
    PrincipalAngles,
    Pseudospectrum,
    SchurForm,
    Spectrum,
)
from koopalg.results.eigenbasis import Eigenbasis
from koopalg.results.spectrum import origin_of
from koopalg.results.stochastic_spectrum import StochasticEigenbasis
from koopalg.storage.fields import (
    FLAG,
    NUMBER,
    SIZE,
    STEP,
    TEXT,
    Kind,
    array,
    instance,
    many,
    one_of,
    optional,
    require,
)
from koopalg.storage.space_nodes import SPACE, recorded

SCHUR = {"triangle": array("kk"), "vectors": array("nk"), "space": SPACE, "outside": array("_n")}

# Beyond 128 MiB, the projection of a wide state is left out, and the loaded operator may refuse
# to predict.
_READOUT_VALUES = 2**24
_OBSERVABLES = many(instance(Observable))


def spectrum_kind(cls: type[Spectrum], basis: type[Eigenbasis]) -> Kind:
    """The kind of a class of spectra, whose pairs are cut from a class of eigenbasis."""

    def read(**fields: Any) -> Spectrum:
        chosen = fields["chosen"]
        require(((chosen >= 0) & (chosen < len(fields["basis"]))).all(), "the field chosen")
        return cls(**fields)

    fields = {
        "eigenvalues": array("k", "c"),
        "residuals": array("k", "f"),
        "dt": optional(STEP),
        "basis": instance(basis),
        "chosen": array("k", "iu"),
        "validated": FLAG,
    }
    return Kind(cls, fields, read=read, is_result=True)


def matrix_of(basis: Eigenbasis) -> Array | None:
    """The matrix that an eigenbasis came from, if it is known and need not be formed anew."""
    if basis.operator is None or (geometry_of(basis.space).is_matrix_free and not basis.is_whole):
        return None
    return dense(basis.operator.action)


def basis_fields(space: ObservableSpace, vectors: Array, matrix: Array | None) -> dict[str, Any]:
    """What every loaded eigenbasis has, once it is known to fit its space."""
    require(len(vectors) == space.dimension, "the field vectors")
    operator = None if matrix is None else GivenMatrix("A", matrix)
    return {"space": space, "vectors": vectors, "operator": operator}


def _write_galerkin(K: GalerkinOperator) -> dict[str, Any]:
    windows = geometry_of(K.space).source.windows
    predicts = windows is not None and K.space.dimension * windows.state_size <= _READOUT_VALUES
    space = recorded(K.space, evidence_behind(K).held_out_errors, predicts)
    return {"space": space, "name": str(K)}


def _write_approximation(A: Approximation) -> dict[str, Any]:
    geometry_of(A.space).require_dense("Saving an approximation")
    # The bounds of a stochastic spectrum need the data, so that spectrum is saved too.
    basis = origin_of(whole_spectrum(A))[0] if isinstance(A.galerkin, StochasticOperator) else None
    return {"name": str(A), "matrix": A.to_dense(), "basis": basis}


def _read_approximation(
    galerkin: GalerkinOperator, name: str, matrix: Array, basis: StochasticEigenbasis | None
) -> Approximation:
    A = Approximation(galerkin, Operator(galerkin.space, galerkin.space, matrix, name))
    return A if basis is None else with_spectrum(A, basis.spectrum(A.dt))


def _write_eigenbasis(basis: Eigenbasis) -> dict[str, Any]:
    domain = recorded(basis.space, basis.evidence.held_out_errors, predicts=False)
    return {"domain": domain, "matrix": matrix_of(basis)}


def _read_eigenbasis(domain: ObservableSpace, vectors: Array, matrix: Array | None) -> Eigenbasis:
    evidence = evidence_of(geometry_of(domain))
    return Eigenbasis(evidence=evidence, **basis_fields(domain, vectors, matrix))


def _read_forecast(**fields: Any) -> Forecast:
    require(fields["coordinates"].shape[1] == fields["space"].dimension, "the field coordinates")
    return Forecast(**fields)


def _read_schur(**fields: Any) -> SchurForm:
    require(len(fields["vectors"]) == fields["space"].dimension, "the field vectors")
    return SchurForm(**fields)


KINDS = {
    "galerkin": Kind(
        GalerkinOperator,
        {"space": SPACE, "name": TEXT, "dt": optional(STEP)},
        _write_galerkin,
        lambda space, name, dt: galerkin_of(geometry_of(space), dt, name),
        is_result=True,
    ),
    "unitary": Kind(
        UnitaryApproximation,
        {"galerkin": instance(GalerkinOperator), "name": TEXT},
        lambda U: {"name": str(U)},
        lambda galerkin, name: UnitaryApproximation(galerkin, name=name),
        is_result=True,
    ),
    "approximation": Kind(
        Approximation,
        {
            "galerkin": instance(GalerkinOperator, StochasticOperator),
            "name": TEXT,
            "matrix": array("nn"),
            "basis": optional(instance(StochasticEigenbasis)),
        },
        _write_approximation,
        _read_approximation,
        is_result=True,
    ),
    "spectrum": spectrum_kind(Spectrum, Eigenbasis),
    "eigenbasis": Kind(
        Eigenbasis,
        {"domain": SPACE, "vectors": array("n_"), "matrix": optional(array("nn"))},
        _write_eigenbasis,
        _read_eigenbasis,
    ),
    "pseudospectrum": Kind(
        Pseudospectrum,
        {
            "points": array(),
            "residuals": array(kinds="f"),
            "dt": optional(STEP),
            "residual_kind": one_of(ResidualKind),
            "from_adjoint": optional(array(kinds="b")),
            "estimated": FLAG,
        },
        is_result=True,
    ),
    "forecast": Kind(
        Forecast,
        {
            "bounds": array("n", "f"),
            "operator_norm": SIZE,
            "estimated": FLAG,
            "dt": optional(STEP),
            "space": SPACE,
            "coordinates": array("n_"),
            "times": optional(array("n", "f")),
            "growth_bound": optional(NUMBER),
        },
        read=_read_forecast,
        is_result=True,
    ),
    "schur": Kind(SchurForm, SCHUR, read=_read_schur, is_result=True),
    "principal_angles": Kind(
        PrincipalAngles,
        {"angles": array("_", "f"), "observables": _OBSERVABLES, "preimages": _OBSERVABLES},
        is_result=True,
    ),
    "estimate": Kind(
        Estimate,
        {"value": array(), "error": array(), "replicates": array()},
        lambda estimate: {"value": np.asarray(estimate.value), "error": np.asarray(estimate.error)},
        lambda value, error, replicates: Estimate(value[()], error[()], replicates),
        is_result=True,
    ),
}
