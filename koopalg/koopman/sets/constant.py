"""The constant function in a space, and which of an operator and its adjoint keeps it."""

import numpy as np

from koopalg._support.feedback import without_warnings
from koopalg._support.values import Array
from koopalg.dictionaries import Constant, Indicators
from koopalg.dictionaries.dictionary import evaluate
from koopalg.errors import KoopalgValueError
from koopalg.evidence.derived import Subspace
from koopalg.evidence.geometry import Geometry
from koopalg.koopman.sets.dynamics import ROUNDOFF
from koopalg.linalg.products import multiply, multiply_adjoint
from koopalg.linalg.spectral import eigen

NEARLY = 0.02
"""A constant that is missed or changed by less than this share moves a membership by as little."""

# A loss of mass is harmless if it is this much slower than the slowest true process.
_SLOWER = 0.1
# An odd eigenfunction has no mass by symmetry, so a few are tested.
_TESTED = 4


def constant_in(geometry: Geometry) -> tuple[Array, float]:
    """The coordinates of the constant's projection, and the share of its norm that those miss."""
    if isinstance(geometry, Subspace):
        above, missed = constant_in(geometry.parent)
        one = multiply_adjoint(geometry.inclusion, above)
        lost = np.linalg.norm(above - geometry.inclusion @ one) / np.linalg.norm(above)
        return one, float(np.hypot(missed, lost))
    source = geometry.source
    if source.has_data:
        one = geometry.project(Constant())[:, 0]
        distance = geometry.distance(one, Constant())
        return one, float(distance / np.hypot(distance, np.linalg.norm(one)))
    if isinstance(source.dictionary, Indicators):
        return multiply(geometry.basis.to_coordinates, np.ones(source.size)), 0.0
    if source.windows is None or source.dictionary is None:
        raise KoopalgValueError(
            "Densities and sets need the constant function, and an operator that was made from "
            "matrices has no states at which to find it. Fit it to data, or use T.galerkin."
        )
    try:
        with without_warnings():
            return geometry.project(Constant())[:, 0], 0.0
    except KoopalgValueError:
        # The kept states may be too few to show every function, and yet show that one is constant.
        values = evaluate(source.dictionary, source.windows.spread(source.windows.count))[:, 0]
        if not (flat := np.flatnonzero((values == values[0]).all(axis=0) & (values[0] != 0))).size:
            raise _lacking("its space does not plainly hold the constant") from None
        return geometry.basis.to_coordinates[:, flat[0]] / values[0, flat[0]], 0.0


def keeps_mass(
    geometry: Geometry, matrix: Array, constant: tuple[Array, float], rest: float
) -> bool:
    """Whether it is the adjoint that keeps the constant. If neither does, that is refused.

    `rest` is the stationary eigenvalue. If both keep it, a formula for a step is taken to be a
    transfer operator, and any other operator to act on observables.
    """
    (one, missed), kind = constant, geometry.source.image_kind
    values, right, left = eigen.eigentriples(matrix)
    order = np.argsort(np.abs(values - rest))[:_TESTED]
    rates, floor = np.abs(values[order] - rest), ROUNDOFF * (np.abs(matrix).max() + rest)
    if missed <= NEARLY:
        moved = (np.linalg.norm(m @ one - rest * one) for m in (matrix, matrix.conj().T))
        scale = np.linalg.norm(one) * (rest or max(rates[-1], floor / NEARLY) or 1)
        changes = [float(change / scale) for change in moved]
    elif kind == "operator" and len(order) == _TESTED:
        # Densities may decay where the constant does not. Then only the stationary one has mass.
        masses = (np.abs(one.conj() @ side[:, order]) for side in (left, right))
        changes = [float(mass[1:].max() / max(mass[0], ROUNDOFF)) for mass in masses]
    else:
        raise _lacking(f"its space misses the constant by {missed:.0%} of its norm")
    adjoint = kind == "estimate"
    if kind == "operator" or geometry.source.windows is None:
        tied = max(changes) <= ROUNDOFF
        adjoint = bool(rest) and kind == "operator" if tied else changes[1] < changes[0]
    leaks = len(rates) > 1 and rates[0] > max(
        _SLOWER * rates[rates > rates[0] + floor].min(initial=np.inf), floor
    )
    if changes[adjoint] > NEARLY or leaks or rates[0] > NEARLY * (rest or np.inf):
        raise KoopalgValueError(
            "Neither this operator nor its adjoint keeps the constant, so it has no invariant "
            f"density and no sets. Its eigenvalue nearest to {rest:g} is "
            f"{np.real_if_close(values[order[0]]):.6g}. Mass may leave the region that the "
            "dictionary covers, or the operator may not be that of a dynamical system."
        )
    return adjoint


def require_held(missed: float) -> None:
    """Refuse a space in which memberships cannot add up to 1."""
    if missed > NEARLY:
        raise _lacking(f"its space misses the constant by {missed:.0%} of its norm")


def _lacking(cause: str) -> KoopalgValueError:
    return KoopalgValueError(
        f"Nothing keeps the constant in this operator, since {cause}. Densities and sets need it: "
        "add Constant() to the dictionary, or the constant to a restriction."
    )
