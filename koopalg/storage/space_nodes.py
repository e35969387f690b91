"""The nodes of spaces, and of what stands for their data once it is gone."""

import contextlib
from typing import Any

from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array
from koopalg.algebra import Observable, ObservableSpace
from koopalg.algebra.space import geometry_of, space_of
from koopalg.data.stamps import Stamps
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import RecordedGeometry, as_rank
from koopalg.linalg.factor.basis import DiagonalBasis, OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.modes.decomposition import Principal
from koopalg.sources.blocks import Block
from koopalg.sources.given_matrices import GivenMatrices
from koopalg.sources.source import ImageKind, Source
from koopalg.sources.summary import SparseSummary, Summary, without_data
from koopalg.storage.data_nodes import DICTIONARY
from koopalg.storage.fields import (
    COUNT,
    FLAG,
    NUMBER,
    SIZE,
    TEXT,
    Kind,
    array,
    either,
    instance,
    many,
    one_of,
    optional,
    require,
    row,
)

SPACE = instance(ObservableSpace)
_FACTOR = instance(PairFactor)
_WITNESSED = {
    "dictionary": DICTIONARY,
    "windows": instance(Windows),
    "count": COUNT,
    "members": COUNT,
}


def recorded(space: ObservableSpace, errors: Array | None, predicts: bool) -> ObservableSpace:
    """The space with its held-out errors, and if it `predicts` with the projection of the state."""
    geometry, readout = geometry_of(space), None
    if predicts:
        # An operator that has lost its data may be unable to predict, and is saved as it is.
        with contextlib.suppress(KoopalgValueError), without_warnings():
            readout = geometry.readout
    known = {"known_basis": geometry.basis, "known_readout": readout, "known_errors": errors}
    return space_of(
        RecordedGeometry(geometry.source, geometry.rank, geometry.given_tolerance, **known)  # type: ignore[arg-type]
    )


def _write_space(space: ObservableSpace) -> dict[str, Any]:
    source = (geometry := geometry_of(space)).source
    wide = isinstance(source.dictionary, Principal) and source.dictionary.lift.states.is_wide
    return {
        "source": Summary.of(source, witnesses=1) if wide else without_data(source),
        "rank": geometry.rank,
        "tolerance": geometry.given_tolerance,
        "basis": geometry.basis,
        "held_out": geometry.recorded_errors,
        "readout": geometry.known_readout if isinstance(geometry, RecordedGeometry) else None,
    }


def _read_space(
    source: Source, rank: Any, tolerance: Any, basis: OrthonormalBasis, held_out: Any, readout: Any
) -> ObservableSpace:
    require(basis.to_coefficients.shape[0] == source.size, "the basis")
    require(held_out is None or held_out.shape[1] == basis.dimension, "the field held_out")
    require(readout is None or len(readout) == basis.dimension, "the field readout")
    known = {"known_basis": basis, "known_readout": readout, "known_errors": held_out}
    return space_of(RecordedGeometry(source, as_rank(rank), tolerance, **known))


def _read_summary(factor: PairFactor, blocks: tuple[Block, ...], **others: Any) -> Summary:
    require(all(b.factor.x.shape[1] == factor.x.shape[1] for b in blocks), "the field blocks")
    require(others["period"] is None or len(others["period"].values) == 2, "the field period")
    return Summary(known=factor, parts=blocks, **others)


def _basis(kind: type, sparse: bool) -> Kind:
    matrices = {
        "to_coefficients": array("nr", sparse=sparse),
        "to_coordinates": array("rn", sparse=sparse),
    }
    return Kind(kind, matrices | {"rotation": optional(array("mm")), "condition": SIZE})


KINDS = {
    "observable": Kind(
        Observable, {"space": SPACE, "coordinates": array("_")}, read=Observable, is_result=True
    ),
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
        | {
            "factor": _FACTOR,
            "ends": optional(array("___")),
            "weighted": FLAG,
            "blocks": many(instance(Block)),
            "kind": one_of(ImageKind),
            "period": optional(instance(Stamps)),
        },
        lambda summary: {"factor": summary.factor, "blocks": summary.blocks},
        _read_summary,
    ),
    "block": Kind(Block, {"factor": _FACTOR, "count": COUNT, "share": SIZE}),
    "sparse_summary": Kind(
        SparseSummary,
        _WITNESSED | {"rows": row(*[array("mn", sparse=True)] * 2), "images": FLAG},
        lambda summary: {"rows": summary.stored},
        lambda rows, **others: SparseSummary(stored=rows, **others),
    ),
    "given_matrices": Kind(
        GivenMatrices,
        {"dictionary": optional(DICTIONARY), "factor": _FACTOR},
        lambda given: {"factor": given.factor},
        lambda dictionary, factor: GivenMatrices(dictionary, factor),
    ),
    "factor": Kind(PairFactor, {"x": array("m_"), "y": array("m_"), "noise": NUMBER}),
}
