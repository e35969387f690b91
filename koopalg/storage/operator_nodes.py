"""The nodes of spaces, of the operators on them, and of what comes from those."""

import contextlib
from typing import Any

import numpy as np

from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array, primed
from koopalg.algebra import Observable, ObservableSpace, Operator
from koopalg.algebra.space import geometry_of, space_of
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.koopman import Approximation, GalerkinOperator, UnitaryApproximation
from koopalg.koopman.galerkin import galerkin_of
from koopalg.linalg.factor.basis import DiagonalBasis, OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.modes.decomposition import Principal
from koopalg.results import (
    Estimate,
    Forecast,
    PrincipalAngles,
    Pseudospectrum,
    SchurForm,
    Spectrum,
)
from koopalg.results.eigenbasis import Eigenbasis, GalerkinEigenbasis
from koopalg.sources.geometry import Geometry, as_rank
from koopalg.sources.given_matrices import GivenMatrices
from koopalg.sources.source import Source
from koopalg.sources.summary import SparseSummary, Summary, without_data
from koopalg.storage.data_nodes import DICTIONARY
from koopalg.storage.fields import (
    COUNT,
    FLAG,
    NUMBER,
    SIZE,
    STEP,
    TEXT,
    Kind,
    array,
    either,
    instance,
    many,
    optional,
    require,
    row,
)

SPACE = instance(ObservableSpace)
SCHUR = {"triangle": array("kk"), "vectors": array("nk"), "space": SPACE, "outside": array("_n")}
SPECTRUM = {
    "eigenvalues": array("k", "c"),
    "residuals": array("k", "f"),
    "dt": STEP,
    "basis": instance(Eigenbasis),
    "chosen": array("k", "iu"),
    "validated": FLAG,
}

_READOUT_VALUES = 2**24
_GALERKIN, _OBSERVABLES = instance(GalerkinOperator), many(instance(Observable))
_WITNESSED = {
    "dictionary": DICTIONARY,
    "windows": instance(Windows),
    "count": COUNT,
    "members": COUNT,
}


def _write_space(space: ObservableSpace) -> tuple[Any, ...]:
    geometry = geometry_of(space)
    source, known = geometry.source, vars(geometry)
    wide = isinstance(source.dictionary, Principal) and source.dictionary.lift.states.is_wide
    kept = Summary.of(source, witnesses=1) if wide else without_data(source)
    truncation = geometry.rank, geometry.given_tolerance
    return kept, *truncation, geometry.basis, known.get("held_out"), known.get("readout")


def _read_space(
    source: Source, rank: Any, tolerance: Any, basis: OrthonormalBasis, held_out: Any, readout: Any
) -> ObservableSpace:
    require(basis.to_coefficients.shape[0] == source.size, "the basis")
    require(held_out is None or held_out.shape[1] == basis.dimension, "the field held_out")
    require(readout is None or len(readout) == basis.dimension, "the field readout")
    geometry = Geometry(source, as_rank(rank), tolerance)
    return space_of(primed(geometry, basis=basis, held_out=held_out, readout=readout))


def _judged(space: ObservableSpace) -> ObservableSpace:
    """The space, once it holds what `verified` will need."""
    _ = geometry_of(space).held_out
    return space


def _write_galerkin(K: GalerkinOperator) -> tuple[Any, ...]:
    geometry = geometry_of(K.space)
    windows = geometry.source.windows
    if windows is not None and geometry.dimension * windows.state_size <= _READOUT_VALUES:
        # An operator that has lost its data may be unable to predict, and is saved as it is.
        with contextlib.suppress(KoopalgValueError), without_warnings():
            _ = geometry.readout
    return _judged(K.space), str(K), K.dt


def _read_galerkin(space: ObservableSpace, name: str, dt: float) -> GalerkinOperator:
    return galerkin_of(geometry_of(space), dt, name)


def _write_approximation(A: Approximation) -> tuple[Any, ...]:
    geometry_of(A.space).require_dense("Saving an approximation")
    return A.galerkin, str(A), A.to_dense()


def _read_approximation(K: GalerkinOperator, name: str, matrix: Array) -> Approximation:
    return Approximation(K, Operator(K.space, K.space, matrix, name))


def _read_eigenbasis(space: ObservableSpace, vectors: Array) -> GalerkinEigenbasis:
    require(len(vectors) == space.dimension, "the field vectors")
    return GalerkinEigenbasis(space, vectors)


def read_spectrum(kind: type[Spectrum], *fields: Any) -> Spectrum:
    """A spectrum whose pairs are all among those of its basis."""
    basis, chosen = fields[3:5]
    require(((chosen >= 0) & (chosen < len(basis))).all(), "the field chosen")
    return kind(*fields)


def _read_forecast(*fields: Any) -> Forecast:
    require(fields[5].shape[1] == fields[4].dimension, "the field coordinates")
    return Forecast(*fields)


def _read_schur(triangle: Array, vectors: Array, space: ObservableSpace, outside: Array) -> Any:
    require(len(vectors) == space.dimension, "the field vectors")
    return SchurForm(triangle, vectors, space, outside)


def _basis(kind: type, sparse: bool) -> Kind:
    matrices = {
        "to_coefficients": array("nr", sparse=sparse),
        "to_coordinates": array("rn", sparse=sparse),
    }
    return Kind(kind, matrices | {"rotation": optional(array("mm")), "condition": SIZE})


KINDS = {
    "galerkin": Kind(
        GalerkinOperator,
        {"space": SPACE, "name": TEXT, "dt": STEP},
        _write_galerkin,
        _read_galerkin,
    ),
    "unitary": Kind(
        UnitaryApproximation,
        {"galerkin": _GALERKIN, "name": TEXT},
        lambda U: (U.galerkin, str(U)),
        lambda K, name: UnitaryApproximation(K, name=name),
    ),
    "approximation": Kind(
        Approximation,
        {"galerkin": _GALERKIN, "name": TEXT, "matrix": array("nn")},
        _write_approximation,
        _read_approximation,
    ),
    "spectrum": Kind(Spectrum, SPECTRUM, read=lambda *fields: read_spectrum(Spectrum, *fields)),
    "eigenbasis": Kind(
        GalerkinEigenbasis,
        {"domain": SPACE, "vectors": array("__")},
        lambda basis: (_judged(basis.domain), basis.vectors),
        _read_eigenbasis,
    ),
    "pseudospectrum": Kind(Pseudospectrum, {"points": array(), "residuals": array(kinds="f")}),
    "forecast": Kind(
        Forecast,
        {
            "bounds": array("n", "f"),
            "operator_norm": SIZE,
            "estimated": FLAG,
            "dt": STEP,
            "space": SPACE,
            "coordinates": array("n_"),
        },
        read=_read_forecast,
    ),
    "schur": Kind(SchurForm, SCHUR, read=_read_schur),
    "principal_angles": Kind(
        PrincipalAngles,
        {"angles": array("_", "f"), "observables": _OBSERVABLES, "preimages": _OBSERVABLES},
    ),
    "estimate": Kind(
        Estimate,
        {"value": array(), "error": array(), "replicates": array()},
        lambda e: (*(np.asarray(part) for part in (e.value, e.error)), e.replicates),
        lambda value, error, replicates: Estimate(value[()], error[()], replicates),
    ),
    "observable": Kind(Observable, {"space": SPACE, "coordinates": array("_")}, read=Observable),
    "space": Kind(
        ObservableSpace,
        {
            "source": instance(Source),
            "rank": optional(either(COUNT, TEXT)),
            "tolerance": optional(SIZE),
            "basis": instance(OrthonormalBasis),
            "held_out": optional(array("__")),
            "readout": optional(array("__")),
        },
        _write_space,
        _read_space,
    ),
    "basis": _basis(OrthonormalBasis, sparse=False),
    "diagonal_basis": _basis(DiagonalBasis, sparse=True),
    "summary": Kind(
        Summary,
        _WITNESSED
        | {"factor": instance(PairFactor), "ends": optional(array("___")), "weighted": FLAG},
        read=lambda dictionary, windows, count, members, factor, ends, weighted: Summary(
            dictionary,
            windows,
            count=count,
            members=members,
            known=factor,
            ends=ends,
            weighted=weighted,
        ),
    ),
    "sparse_summary": Kind(
        SparseSummary,
        _WITNESSED | {"rows": row(*[array("mn", sparse=True)] * 2), "images": FLAG},
        read=lambda dictionary, windows, count, members, rows, images: SparseSummary(
            dictionary, windows, count=count, members=members, stored=rows, images=images
        ),
    ),
    "given_matrices": Kind(
        GivenMatrices, {"dictionary": optional(DICTIONARY), "factor": instance(PairFactor)}
    ),
    "factor": Kind(PairFactor, {"x": array("m_"), "y": array("m_"), "noise": NUMBER}),
}
