"""What densities and sets need of a fitted operator, on cells or on other functions."""

import abc
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.errors import KoopalgValueError
from koopalg.evidence.jackknife import standard_error
from koopalg.results.partition import Retention

ROUNDOFF = 1e-9
"""Eigenvalues that differ by less than this share of the operator's size are equal."""

FEW_STEPS = 10
"""A rate that rests on fewer steps than this is not known to within a third."""

NOT_UNIQUE = (
    "The invariant density is not unique{}. This one is the long-run average from the measure of "
    "the data. metastable_sets finds the parts that do not mix."
)

UNRESOLVED = NOT_UNIQUE.format(" as far as the data shows, since few pairs join its parts")

# Real functions have no further direction beyond round-off, and a complex pair adds one of size 1.
_CONJUGATE_TO = 0.1
# Orthonormal functions have like sizes on a sample, unless one lives where the sample has no state.
_LEAST_SEEN = 0.05
# Below this share of the held-out states, those without a label change no printed figure much.
_NOTED_UNSEEN = 0.01


@attrs.frozen(slots=False, eq=False)
class Sets(Value):
    """The coefficients of the memberships before and after a step, with the values behind them.

    They are not `real` if the slow functions lack a conjugate.
    """

    before: Array
    after: Array
    values: Array
    real: bool = True

    def reordered(self, order: Array) -> "Sets":
        """The same sets in another order."""
        return attrs.evolve(self, before=self.before[:, order], after=self.after[:, order])


class Dynamics(Value, abc.ABC):
    """The side of a fitted operator that keeps the constant."""

    @abc.abstractmethod
    def density(self) -> Array:
        """The coefficients of the invariant density, after any warnings."""

    @abc.abstractmethod
    def sets(self, count: int, coherent: bool) -> Sets:
        """The sets in any order, with no test of their count."""

    @abc.abstractmethod
    def doubts(self, coherent: bool) -> list[str]:
        """Warnings about the data behind the sets."""

    @abc.abstractmethod
    def weighed(self, sets: Sets, later: bool) -> tuple[Array, Array, Array]:
        """Some windows before or after a step, their weights, and their labels."""

    @abc.abstractmethod
    def retention(self, sets: Sets, coherent: bool) -> Retention:
        """The retention of sets that came from this."""

    def shares(self, sets: Sets, later: bool) -> Array:
        """The share of the weight in each set, before or after a step."""
        _, weights, labels = self.weighed(sets, later)
        return np.asarray(per_set(labels, weights, sets.before.shape[1]) / weights.sum())


def per_set(labels: Array, weights: Array, count: int) -> Array:
    """The sum of the weights that have each label."""
    return np.bincount(labels + 1, weights, count + 1)[1:]


def require_room(count: int, available: int, what: str) -> None:
    """Refuse more sets than there are cells or dimensions."""
    if count > available:
        raise KoopalgValueError(
            f"There cannot be {count:,} sets, since the operator has only "
            f"{counted(available, what)} with data. Ask for fewer, or use a larger dictionary."
        )


def real_basis(values: Array, weights: Array) -> tuple[Array, bool]:
    """The combinations of k functions whose real parts are orthonormal, with the constant first.

    The flag says whether those span the functions, as they do unless a conjugate is missing.
    """
    count, shares = values.shape[1], weights / weights.sum()
    parts, back = (
        np.hstack([values.real, values.imag]),
        np.hstack([np.eye(count), -1j * np.eye(count)]),
    )
    _, sizes, axes = np.linalg.svd(np.sqrt(shares)[:, None] * parts, full_matrices=False)
    if len(sizes) < count or sizes[count - 1] <= _LEAST_SEEN * sizes[0]:
        raise KoopalgValueError(
            f"The {count} slowest functions include one that lives on very few states, so they "
            "mark no sets. Ask for fewer, or use Indicators."
        )
    basis = axes[:count].T / sizes[:count]
    turn = np.linalg.qr((mean := shares @ parts @ basis)[:, None], "complete")[0]
    turn[:, 0] = mean
    mixing = back @ basis @ turn
    closed = bool(np.all(sizes[count:] <= _CONJUGATE_TO * sizes[count - 1]))
    return (mixing if np.iscomplexobj(values) else mixing.real), closed


def matched(labels: Array, others: Array, weights: Array, count: int) -> Array:
    """The order in which other sets overlap most with the first."""
    from scipy.optimize import linear_sum_assignment

    overlaps = np.zeros((count + 1, count + 1))
    np.add.at(overlaps, (labels, others), weights)
    return np.asarray(linear_sum_assignment(-overlaps[:count, :count])[1])


def pooled(tables: Sequence[Array], exact: bool) -> Retention:
    """The retention, from each block's table of flows between sets. The last label is no set's."""
    flows = np.stack(tables)
    stayed, started = np.einsum("bjj->bj", flows)[:, :-1], flows.sum(axis=2)[:, :-1]
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(stayed.sum(axis=0) / started.sum(axis=0))
        replicates = (stayed.sum(axis=0) - stayed) / (started.sum(axis=0) - started)
    if len(flows) == 1:
        note = "Retention is summed over the given nodes, which are no sample."
        unknown = "Retention is that of the fitted pairs, since no blocks were kept to hold out."
        return Retention(
            values, np.full(len(values), 0.0 if exact else np.inf), note if exact else unknown
        )
    # A set that one block alone has visited has nothing to compare that block with.
    known = (started > 0).sum(axis=0) > 1
    errors = np.where(known, standard_error(np.where(known, replicates, 0)), np.inf)
    unseen = flows[:, -1].sum() / flows.sum()
    more = f" It leaves out the {unseen:.0%} that start in no set." * bool(unseen > _NOTED_UNSEEN)
    return Retention(values, errors, f"Retention is measured on held-out pairs.{more}")
