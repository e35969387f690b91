"""Testing the claim that one fitted operator is the adjoint of another."""

import math

import numpy as np

from koopalg._support.sparse import to_dense
from koopalg.dictionaries.dictionary import same
from koopalg.errors import KoopalgValueError, SpaceMismatchError
from koopalg.evidence.evidence import Evidence

# Two rules may each be inexact by this much of the operator's size. It is too little to be seen in
# a pseudospectrum, and far less than a wrong measure or a boundary term leaves.
_QUADRATURE_ERROR = 1e-4
# An N × N matrix of sampling errors has a norm of about 2√(N/M) times the operator's size. This
# allows for two such matrices, and for functions with heavy tails.
_SAMPLING_ERROR = 8
# However few the samples, a gap of half the operator's size leaves nothing to trust.
_LARGEST_GAP = 0.5


def require_adjoint(evidence: Evidence, other: Evidence) -> None:
    """Refuse unless the two compressions are adjoint, to within the error of their quadratures."""
    if {evidence.residual_kind, other.residual_kind} - {"operator", "expectation"}:
        raise KoopalgValueError(
            "A kernel's residuals are those of the adjoint already, in another norm than L². For "
            "both sides, use a GalerkinOperator."
        )
    mine, theirs = evidence.geometry, other.geometry
    if not same(mine.definition, theirs.definition) or mine.dimension != theirs.dimension:
        raise SpaceMismatchError(
            f"The adjoint must be on the same space, but {mine.difference_from(theirs)}."
        )
    allowed = min(_LARGEST_GAP, max(_allowance(evidence), _allowance(other)))
    change = to_dense(mine.basis.to_coordinates @ theirs.basis.to_coefficients)
    stretches = np.linalg.svd(change, compute_uv=False)
    if stretches[0] > (1 + allowed) * stretches[-1]:
        raise SpaceMismatchError(
            f"The adjoint must be on the same space, but {mine.difference_from(theirs)}. Give both "
            "operators the same quadrature."
        )
    moved = np.linalg.solve(change.T, (change @ other.compression.inside).T).T
    size = max(evidence.largest_stretch, other.largest_stretch)
    if (gap := np.linalg.norm(moved - evidence.compression.inside.conj().T, 2)) > allowed * size:
        raise KoopalgValueError(
            f"This is not the adjoint: its matrix differs from K.H by {gap / size:.2g} of their "
            f"size, where the quadrature allows {allowed:.2g}. It may be the adjoint for the wrong "
            "measure: use T.adjoint(density) with the density of the quadrature. Or boundary terms "
            "do not vanish, as for a derivative on an interval: use functions that are periodic or "
            "zero at the ends. Or a branch of the inverse is missing, or the rule is too coarse."
        )


def _allowance(evidence: Evidence) -> float:
    source = evidence.geometry.source
    if source.snapshots is None or source.states("").is_rule:
        return _QUADRATURE_ERROR
    return _SAMPLING_ERROR * math.sqrt(evidence.geometry.dimension / source.snapshots)
