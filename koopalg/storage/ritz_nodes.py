"""The nodes of dynamic modes and of kernel operators."""

from typing import Any

import numpy as np

from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace
from koopalg.data import SnapshotData
from koopalg.data.snapshots import snapshots_of
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries import ReproducingKernel
from koopalg.evidence.kernel import KernelEvidence
from koopalg.koopman import KernelOperator
from koopalg.koopman.kernel_operator import kernel_operator_of
from koopalg.koopman.model import whole_spectrum
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz
from koopalg.modes import DynamicModes, ModalSchurForm
from koopalg.modes.decomposition import Decomposition, Lift, Principal, StateEvidence
from koopalg.results.eigenbasis import RitzEigenbasis
from koopalg.results.spectrum import origin_of
from koopalg.sources.feature_pairs import feature_pairs
from koopalg.sources.kernel_features import KernelPairs, Sections
from koopalg.storage.absent import without_states
from koopalg.storage.fields import (
    FLAG,
    SIZE,
    Kind,
    array,
    instance,
    many,
    optional,
    require,
    row,
)
from koopalg.storage.operator_nodes import SCHUR, spectrum_kind
from koopalg.storage.space_nodes import SPACE

_DATA, _KERNEL, _LIFT = instance(SnapshotData), instance(ReproducingKernel), instance(Lift)
_STATES, _RITZ = instance(StateMatrix), instance(RayleighRitz)
_FIT = {
    "ritz": _RITZ,
    "eigenpairs": row(array("r", "c"), array("r", "f"), array("rr"), array("rr")),
}


def _write_fit(basis: RitzEigenbasis) -> dict[str, Any]:
    eigenpairs = basis.eigenvalues, basis.residuals, basis.vectors, basis.left
    return {
        "ritz": basis.evidence.ritz,
        "eigenpairs": eigenpairs,
        "features": basis.space.dictionary,
    }


def _checked(eigenpairs: tuple[Array, ...], ritz: RayleighRitz) -> tuple[Array, ...]:
    require(eigenpairs[2].shape == ritz.compression.inside.shape, "the field eigenpairs")
    return eigenpairs


def _read_kernel_basis(
    ritz: RayleighRitz, eigenpairs: tuple[Array, ...], features: Sections
) -> RitzEigenbasis:
    pairs = KernelPairs.of(features.kernel, features.states)
    evidence = KernelEvidence(pairs=pairs, ritz=ritz, tolerance=pairs.tolerance, recorded=features)
    return RitzEigenbasis.of(evidence, _checked(eigenpairs, ritz))


def _write_decomposition(basis: Decomposition) -> dict[str, Any]:
    fit = basis.evidence
    data = None if fit.lift.states.is_wide else fit.data
    return _write_fit(basis) | {"data": data, "tolerance": fit.tolerance, "scale": fit.pairs.scale}


def _read_decomposition(
    ritz: RayleighRitz,
    data: SnapshotData | None,
    eigenpairs: tuple[Array, ...],
    features: Principal,
    tolerance: float,
    space: ObservableSpace,
    scale: bool | None,
) -> Decomposition:
    lift = features.lift
    pairs = feature_pairs(lift.states, bool(scale))
    if scale is None:
        # Version 1 did not say, but the singular values do.
        values = np.linalg.svd(np.hsplit(pairs.rows, 2)[0], compute_uv=False)
        count = min(len(values), len(ritz.singular_values))
        same = np.allclose(values[:count] / values[0], ritz.singular_values[:count], 1e-9, 1e-12)
        pairs = pairs if same else feature_pairs(lift.states, True)
    evidence = StateEvidence(
        pairs, ritz, tolerance, lift, data or snapshots_of(lift.states.pairs, 1)
    )
    return Decomposition.of(evidence, _checked(eigenpairs, ritz), space)


def _write_lift(lift: Lift) -> dict[str, Any]:
    if lift.stored or not lift.states.is_wide:
        return {}
    identity = np.eye(lift.ritz.basis.shape[1])
    stored = lift.fields(identity), lift.fields(identity, advanced=True)
    states = StateMatrix(without_states(lift.states.pairs), lift.states.frame)
    return {"states": states, "stored": stored}


KINDS = {
    "modes": spectrum_kind(DynamicModes, Decomposition),
    "modal_schur": Kind(ModalSchurForm, SCHUR | {"lift": _LIFT}, is_result=True),
    "kernel_operator": Kind(
        KernelOperator,
        {"data": _DATA, "basis": instance(RitzEigenbasis)},
        lambda K: {"data": K.data, "basis": origin_of(whole_spectrum(K))[0]},
        kernel_operator_of,
        is_result=True,
    ),
    "ritz_eigenbasis": Kind(
        RitzEigenbasis, _FIT | {"features": instance(Sections)}, _write_fit, _read_kernel_basis
    ),
    "decomposition": Kind(
        Decomposition,
        _FIT
        | {
            "data": optional(_DATA),
            "features": instance(Principal),
            "tolerance": SIZE,
            "space": SPACE,
            "scale": optional(FLAG),
        },
        _write_decomposition,
        _read_decomposition,
    ),
    "lift": Kind(
        Lift,
        {"ritz": _RITZ, "states": _STATES, "factors": array("_"), "stored": many(array("rd"))},
        _write_lift,
    ),
    "ritz": Kind(
        RayleighRitz,
        {
            "basis": array("nr"),
            "preimages": array("_r"),
            "image": array("nr"),
            "compression": instance(Compression),
            "singular_values": array("_", "f"),
            "misfit": SIZE,
            "encloses_images": FLAG,
        },
    ),
    "compression": Kind(Compression, {"inside": array("rr"), "outside": array("_r")}),
    "sections": Kind(
        Sections,
        {
            "kernel": _KERNEL,
            "states": _STATES,
            "coefficients": array("k_"),
            "chosen": optional(array("k", "iu")),
        },
    ),
    "principal": Kind(Principal, {"lift": _LIFT}),
}
