"""The nodes of operators that noise or inputs drive, and of their spectra."""

from typing import Any

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace
from koopalg.algebra.space import geometry_of
from koopalg.data.points import Points
from koopalg.evidence.dense import DenseEvidence
from koopalg.evidence.doubts import Cause, Doubt
from koopalg.evidence.noise_split import NoiseSplit
from koopalg.evidence.noisy import GivenNoise
from koopalg.evidence.unforced import Dynamics, FreeFunctions, RecordedUnforced
from koopalg.koopman import ControlledOperator, StochasticOperator
from koopalg.koopman.controlled import controlled_of
from koopalg.koopman.fit import fit_of
from koopalg.koopman.model import evidence_behind, whole_spectrum
from koopalg.koopman.unforced import UnforcedOperator
from koopalg.linalg.spectral.compression import Compression
from koopalg.results import Spectrum, StochasticSpectrum
from koopalg.results.eigenbasis import UnforcedEigenbasis
from koopalg.results.spectrum import origin_of
from koopalg.results.stochastic_spectrum import StochasticEigenbasis
from koopalg.storage.fields import (
    COUNT,
    FLAG,
    NUMBER,
    STEP,
    TEXT,
    Kind,
    array,
    instance,
    many,
    optional,
    require,
    row,
)
from koopalg.storage.operator_nodes import basis_fields, matrix_of, spectrum_kind
from koopalg.storage.space_nodes import SPACE, recorded

_SPLIT = instance(NoiseSplit)


def _write_expectation(basis: StochasticEigenbasis) -> dict[str, Any]:
    evidence = basis.evidence
    own = basis.recorded or evidence.split(basis.eigenvalues, basis.vectors)
    return {
        "space": recorded(basis.space, evidence.held_out_errors, predicts=True),
        "reversible": evidence.reversible,
        "spread": evidence.spread,
        "matrix": matrix_of(basis),
        "evidence": attrs.evolve(own, doubts=tuple(dict.fromkeys(own.doubts + evidence.doubts))),
        "given": basis.validated,
    }


def _read_expectation(
    reversible: bool,
    spread: Array,
    eigenvalues: Array,
    evidence: NoiseSplit,
    given: NoiseSplit | None,
    **others: Any,
) -> StochasticEigenbasis:
    require(all(len(s.squares) == len(eigenvalues) for s in (evidence, given) if s), "the evidence")
    return StochasticEigenbasis(
        evidence=GivenNoise(geometry_of(others["space"]), reversible, spread, evidence.doubts),
        eigenvalues=eigenvalues,
        recorded=evidence,
        validated=given,
        **basis_fields(**others),
    )


def _read_stochastic(basis: StochasticEigenbasis, dt: float, name: str) -> StochasticOperator:
    spectrum = basis.spectrum(dt)
    return fit_of(StochasticOperator, basis.evidence, dt, name, basis.space, recorded=spectrum)


def _read_split(doubts: tuple[tuple[str, str], ...], **others: Any) -> NoiseSplit:
    require(all(cause in Cause.__members__ for cause, _ in doubts), "the field doubts")
    return NoiseSplit(doubts=tuple(Doubt(Cause[c], message) for c, message in doubts), **others)


def _write_controlled(K: ControlledOperator) -> dict[str, Any]:
    evidence: Any = evidence_behind(K.unforced)
    errors = evidence.held_out_errors
    return {
        # Predicting is its purpose, so the projection of the state is kept however large it is.
        "space": recorded(K.space, None, predicts=True),
        "dt": K.dt,
        "dynamics": evidence.dynamics,
        "unforced": evidence.residual_compression,
        "free": None if errors is None else evidence.free,
        "held_out": errors,
        "degrees_of_freedom": evidence.degrees_of_freedom,
        # What came from format version 2 has a spectrum in the place of those three.
        "spectrum": whole_spectrum(K.unforced) if errors is None else None,
    }


def _read_controlled(
    space: ObservableSpace,
    dt: float,
    dynamics: Dynamics,
    unforced: Compression,
    free: FreeFunctions | None,
    held_out: Array | None,
    degrees_of_freedom: float,
    spectrum: Spectrum | None,
    input_layout: Points | None,
) -> ControlledOperator:
    span = (geometry := geometry_of(space)).source.bound("Loading").dictionary.span
    require(len(dynamics.transition) == space.dimension, "the field dynamics")
    require(dynamics.lags - span in (0, 1), "the number of lags")
    require(len(dynamics.forcing) % dynamics.lags == 0, "the number of inputs")
    shape = (space.dimension, len(unforced.inside))
    require(spectrum is not None or (free and free.to_space.shape == shape), "the field free")
    evidence = RecordedUnforced(geometry, dynamics, unforced, free, held_out, degrees_of_freedom)
    return controlled_of(
        fit_of(UnforcedOperator, evidence, dt, space=space, recorded=spectrum), input_layout
    )


def _write_unforced_basis(basis: UnforcedEigenbasis) -> dict[str, Any]:
    eigenvalues = basis.evidence.eigenpairs[0] if basis.recorded is None else np.empty(0)
    unseen = basis.held_out_residuals(eigenvalues, np.arange(len(basis)))
    return {"matrix": matrix_of(basis), "unseen": unseen, "spare": basis.degrees_of_freedom}


def _read_unforced_basis(unseen: Array, spare: float, **others: Any) -> UnforcedEigenbasis:
    evidence = DenseEvidence(geometry_of(others["space"]))
    return UnforcedEigenbasis(evidence=evidence, recorded=(unseen, spare), **basis_fields(**others))


KINDS = {
    "stochastic": Kind(
        StochasticOperator,
        {"basis": instance(StochasticEigenbasis), "dt": STEP, "name": TEXT},
        lambda K: {"basis": origin_of(whole_spectrum(K))[0], "name": str(K)},
        _read_stochastic,
        is_result=True,
    ),
    "stochastic_spectrum": spectrum_kind(StochasticSpectrum, StochasticEigenbasis),
    "stochastic_eigenbasis": Kind(
        StochasticEigenbasis,
        {
            "space": SPACE,
            "reversible": FLAG,
            "spread": array("_n"),
            "eigenvalues": array("n", "c"),
            "vectors": array("nn"),
            "matrix": optional(array("nn")),
            "evidence": _SPLIT,
            "given": optional(_SPLIT),
        },
        _write_expectation,
        _read_expectation,
    ),
    "noise_evidence": Kind(
        NoiseSplit,
        {
            "variances": array("n", "f"),
            "squares": array("n", "f"),
            "errors": optional(array("n", "f")),
            "margins": array("n", "f"),
            "doubts": many(row(TEXT, TEXT)),
        },
        lambda split: {"doubts": [(doubt.cause.name, doubt.message) for doubt in split.doubts]},
        _read_split,
    ),
    "controlled": Kind(
        ControlledOperator,
        {
            "space": SPACE,
            "dt": STEP,
            "dynamics": instance(Dynamics),
            "unforced": instance(Compression),
            "free": optional(instance(FreeFunctions)),
            "held_out": optional(array("__")),
            "degrees_of_freedom": NUMBER,
            "spectrum": optional(instance(Spectrum)),
            "input_layout": optional(instance(Points)),
        },
        _write_controlled,
        _read_controlled,
        is_result=True,
    ),
    "unforced": Kind(
        UnforcedOperator,
        {"controlled": instance(ControlledOperator)},
        lambda K: {"controlled": controlled_of(K)},
        lambda controlled: controlled.unforced,
        is_result=True,
    ),
    "dynamics": Kind(
        Dynamics,
        {
            "transition": array("rr"),
            "forcing": array("qr"),
            "coupling": optional(array("qrr")),
            "lags": COUNT,
        },
    ),
    "free_functions": Kind(
        FreeFunctions, {"to_space": array("rk"), "from_space": array("kr"), "misfit": array("_r")}
    ),
    "unforced_eigenbasis": Kind(
        UnforcedEigenbasis,
        {
            "space": SPACE,
            "vectors": array("nk"),
            "matrix": optional(array("nn")),
            "unseen": array("k", "f"),
            "spare": NUMBER,
        },
        _write_unforced_basis,
        _read_unforced_basis,
    ),
}
