"""The nodes of dynamic modes and of kernel operators."""

from typing import Any

import attrs
import numpy as np

from koopalg._support.values import Array, primed
from koopalg.data import SnapshotData
from koopalg.data.snapshots import snapshots_of
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries import ReproducingKernel
from koopalg.koopman import KernelOperator
from koopalg.koopman.kernel_operator import KernelPairs, Sections
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.rayleigh_ritz import RayleighRitz
from koopalg.modes import DynamicModes, ModalSchurForm
from koopalg.modes.decomposition import Decomposition, Lift, Principal
from koopalg.results.eigenbasis import RitzEigenbasis
from koopalg.sources.feature_pairs import feature_pairs
from koopalg.storage.absent import without_states
from koopalg.storage.fields import (
    COUNT,
    FLAG,
    SIZE,
    Kind,
    array,
    attributes,
    filled,
    instance,
    many,
    optional,
    require,
    row,
)
from koopalg.storage.operator_nodes import SCHUR, SPACE, SPECTRUM, read_spectrum

_DATA, _KERNEL, _LIFT = instance(SnapshotData), instance(ReproducingKernel), instance(Lift)
_STATES, _RITZ = instance(StateMatrix), instance(RayleighRitz)
_FIT = {
    "ritz": _RITZ,
    "data": _DATA,
    "eigenpairs": row(array("r", "c"), array("r", "f"), array("rr"), array("rr")),
}


def _with_eigenpairs(ritz: RayleighRitz, eigenpairs: tuple[Array, ...]) -> RayleighRitz:
    require(eigenpairs[2].shape == ritz.compression.inside.shape, "the field eigenpairs")
    return primed(ritz, eigenpairs=eigenpairs)


def _read_kernel_basis(ritz: Any, data: Any, eigenpairs: Any, features: Sections) -> RitzEigenbasis:
    pairs = KernelPairs(features.states, False, features.kernel)
    return RitzEigenbasis(
        _with_eigenpairs(ritz, eigenpairs), pairs, pairs.tolerance, data, features
    )


def _read_kernel_operator(data: Any, given: Any, rank: Any, kernel: Any, basis: Any) -> Any:
    return primed(filled(KernelOperator, data, given, rank), kernel=kernel, _basis=basis)


def _write_decomposition(whole: Decomposition) -> tuple[Any, ...]:
    data, ritz = None if whole.lift.states.is_wide else whole.data, whole.ritz
    fit = ritz, data, ritz.eigenpairs, whole.features
    return *fit, whole.tolerance, whole.space, whole.pairs.scale


def _read_decomposition(
    ritz: Any, data: Any, eigenpairs: Any, features: Any, tolerance: Any, space: Any, scale: Any
) -> Decomposition:
    lift = features.lift
    pairs = feature_pairs(lift.states, bool(scale))
    if scale is None:
        # Version 1 did not say, but the singular values do.
        values = np.linalg.svd(np.hsplit(pairs.rows, 2)[0], compute_uv=False)
        count = min(len(values), len(ritz.singular_values))
        same = np.allclose(values[:count] / values[0], ritz.singular_values[:count], 1e-9, 1e-12)
        pairs = pairs if same else feature_pairs(lift.states, True)
    ritz, data = _with_eigenpairs(ritz, eigenpairs), data or snapshots_of(lift.states.pairs, 1)
    return primed(Decomposition(ritz, pairs, tolerance, data, features, lift), space=space)


def _write_lift(lift: Lift) -> tuple[Any, ...]:
    if lift.states.is_wide and not lift.stored:
        identity = np.eye(lift.ritz.basis.shape[1])
        states = primed(StateMatrix(without_states(lift.states.pairs)), frame=lift.states.frame)
        stored = lift.fields(identity), lift.fields(identity, advanced=True)
        lift = attrs.evolve(lift, states=states, stored=stored)
    return attributes(lift)


KINDS = {
    "modes": Kind(
        DynamicModes,
        SPECTRUM | {"basis": instance(Decomposition)},
        read=lambda *fields: read_spectrum(DynamicModes, *fields),
    ),
    "modal_schur": Kind(ModalSchurForm, SCHUR | {"lift": _LIFT}),
    "kernel_operator": Kind(
        KernelOperator,
        {
            "data": _DATA,
            "given": _KERNEL,
            "rank": optional(COUNT),
            "kernel": _KERNEL,
            "basis": instance(RitzEigenbasis),
        },
        lambda K: (*attributes(K), K.kernel, K._basis),
        _read_kernel_operator,
    ),
    "ritz_eigenbasis": Kind(
        RitzEigenbasis,
        _FIT | {"features": instance(Sections)},
        lambda basis: (basis.ritz, basis.data, basis.ritz.eigenpairs, basis.features),
        _read_kernel_basis,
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
    "sections": Kind(Sections, {"kernel": _KERNEL, "states": _STATES, "coefficients": array("__")}),
    "principal": Kind(Principal, {"lift": _LIFT}),
}
