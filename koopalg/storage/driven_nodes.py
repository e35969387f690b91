"""The nodes of operators that noise or inputs drive, and of their spectra."""

import contextlib
from typing import Any, cast

from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array, primed
from koopalg.algebra import ObservableSpace
from koopalg.algebra.space import geometry_of, space_of
from koopalg.errors import KoopalgValueError
from koopalg.koopman import ControlledOperator, StochasticOperator
from koopalg.koopman.stochastic import stochastic_of
from koopalg.linalg.spectral.compression import Compression
from koopalg.results import Spectrum, StochasticSpectrum
from koopalg.results.expectation import Expectation, NoiseEvidence
from koopalg.results.spectrum import origin_of
from koopalg.results.stochastic_spectrum import StochasticEigenbasis
from koopalg.results.unforced import UnforcedEigenbasis
from koopalg.sources.forced import Dynamics
from koopalg.storage.fields import (
    COUNT,
    FLAG,
    NUMBER,
    STEP,
    TEXT,
    Kind,
    array,
    attributes,
    filled,
    instance,
    optional,
    require,
)
from koopalg.storage.operator_nodes import SPACE, SPECTRUM, read_spectrum

_EVIDENCE = instance(NoiseEvidence)


def _write_expectation(basis: StochasticEigenbasis) -> tuple[Any, ...]:
    geometry = basis.expectation
    # The space is written with the held-out errors that it holds by then.
    evidence = geometry.evidence
    fit = geometry.reversible, geometry.spread, *geometry.eigenpairs
    return basis.domain, *fit, evidence, basis.given


def _read_expectation(
    space: ObservableSpace,
    reversible: bool,
    spread: Array,
    eigenvalues: Array,
    vectors: Array,
    evidence: NoiseEvidence,
    given: NoiseEvidence | None,
) -> StochasticEigenbasis:
    plain = geometry_of(space)
    require(len(vectors) == space.dimension, "the field vectors")
    require(all(len(e.squares) == len(vectors) for e in (evidence, given) if e), "the evidence")
    geometry = primed(
        Expectation(plain.source, plain.rank, plain.given_tolerance, reversible=reversible),
        basis=plain.basis,
        held_out=plain.held_out,
        readout=vars(plain).get("readout"),
        spread=spread,
        eigenpairs=(eigenvalues, vectors),
        evidence=evidence,
    )
    return StochasticEigenbasis(space_of(geometry), vectors, expectation=geometry, given=given)


def _write_stochastic(K: StochasticOperator) -> tuple[Any, ...]:
    with without_warnings():
        # An operator that came from matrices cannot predict, and is saved as it is.
        with contextlib.suppress(KoopalgValueError):
            _ = geometry_of(K.space).readout
        return origin_of(K.spectrum())[0], K.dt, str(K)


def _write_controlled(K: ControlledOperator) -> tuple[Any, ...]:
    # Predicting is its purpose, so the readout is kept however large it is.
    _ = geometry_of(K.space).readout
    return *attributes(K)[:4], K.spectrum()


def _read_controlled(
    space: ObservableSpace, dt: float, dynamics: Dynamics, unforced: Any, spectrum: Spectrum
) -> ControlledOperator:
    span = geometry_of(space).source.bound("Loading").dictionary.span
    require(len(dynamics.transition) == space.dimension, "the field dynamics")
    require(dynamics.lags - span in (0, 1), "the number of lags")
    require(len(dynamics.forcing) % dynamics.lags == 0, "the number of inputs")
    K = filled(ControlledOperator, space, dt, dynamics, unforced, None)
    return cast("ControlledOperator", primed(K, _spectrum=spectrum))


def _read_unforced(
    space: ObservableSpace, vectors: Array, unseen: Array, spare: float
) -> UnforcedEigenbasis:
    require(len(vectors) == space.dimension, "the field vectors")
    return primed(UnforcedEigenbasis(space, vectors), unseen=unseen, spare=spare)


KINDS = {
    "stochastic": Kind(
        StochasticOperator,
        {"basis": instance(StochasticEigenbasis), "dt": STEP, "name": TEXT},
        _write_stochastic,
        lambda basis, dt, name: stochastic_of(basis.expectation, dt, name),
    ),
    "stochastic_spectrum": Kind(
        StochasticSpectrum,
        SPECTRUM | {"basis": instance(StochasticEigenbasis)},
        read=lambda *fields: read_spectrum(StochasticSpectrum, *fields),
    ),
    "stochastic_eigenbasis": Kind(
        StochasticEigenbasis,
        {
            "space": SPACE,
            "reversible": FLAG,
            "spread": array("_n"),
            "eigenvalues": array("n", "c"),
            "vectors": array("nn"),
            "evidence": _EVIDENCE,
            "given": optional(_EVIDENCE),
        },
        _write_expectation,
        _read_expectation,
    ),
    "noise_evidence": Kind(
        NoiseEvidence,
        {
            "variances": array("n", "f"),
            "squares": array("n", "f"),
            "errors": optional(array("n", "f")),
            "margins": array("n", "f"),
            "doubt": TEXT,
        },
    ),
    "controlled": Kind(
        ControlledOperator,
        {
            "space": SPACE,
            "dt": STEP,
            "dynamics": instance(Dynamics),
            "unforced": instance(Compression),
            "spectrum": instance(Spectrum),
        },
        _write_controlled,
        _read_controlled,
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
    "unforced_eigenbasis": Kind(
        UnforcedEigenbasis,
        {"space": SPACE, "vectors": array("_k"), "unseen": array("k", "f"), "spare": NUMBER},
        lambda basis: (basis.domain, basis.vectors, basis.unseen, basis.spare),
        _read_unforced,
    ),
}
