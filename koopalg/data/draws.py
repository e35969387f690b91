"""States with several independent draws of what follows each."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_samples
from koopalg._support.stored import with_axis
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.data.copies import copy_keys
from koopalg.data.ensemble import Ensemble, capture
from koopalg.data.folds import Consecutive, Fold, Partition, Scattered, select
from koopalg.data.joined import Followed
from koopalg.data.labelled import stamps_of, values_of
from koopalg.data.labels import Labels
from koopalg.data.matching import paired, row_weights
from koopalg.data.points import Points
from koopalg.data.snapshots import SnapshotData, windows_of
from koopalg.data.stamps import Stamps
from koopalg.data.weights import as_weights
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError

_DEALT_RUNS = 2**12
"""So many runs mix the folds well, while each is long enough to be read as one block."""

_PLACES = ("row {member} of x", "a successor of row {member}")


class _Steps(Windows):
    """The pairs of trajectories, whose first states are not the nodes of the inner product."""

    def weights(self) -> Array:
        raise KoopalgValueError(
            "A reversible operator weighs three states of each window, and has no list of nodes. "
            "Give a function of the state, not its values."
        )


@attrs.frozen(slots=False, eq=False)
class Draws(Value):
    """Windows that each hold a state and two or more draws from it, with plain `pairs` of them.

    If `reversible`, the windows are three consecutive states, and the outer two are the draws.
    Otherwise the state comes first.
    """

    windows: Windows
    pairs: Windows
    reversible: bool

    @classmethod
    def of_successors(
        cls, x: ArrayLike, successors: ArrayLike, weights: ArrayLike | None = None
    ) -> "Draws":
        """States with successors of shape (M, k, ...). Large arrays are viewed, not copied."""
        x, successors = paired(x, successors, "successors")
        labels, weights = Labels.of(x), row_weights(weights, stamps_of(x), Stamps())
        x, successors = values_of(x), values_of(successors)
        states, after = as_samples(x, "x"), as_samples(successors, "successors")
        count, shape = len(states), states.shape[1:]
        given = after.shape
        after = with_axis(after, 2) if after.ndim == 2 and shape == (1,) else after
        if len(after) != count or after.shape[2:] != shape or after.shape[1] < 2:
            raise KoopalgValueError(
                f"successors has shape {given}, but must have shape "
                f"({', '.join(map(str, (count, 'k', *np.shape(x)[1:])))}), with k >= 2 independent "
                "draws for each row of x. One draw cannot tell noise from error: for "
                "trajectories, see StochasticOperator.reversible."
            )
        points = Points.of(states[:1].reshape(shape), labels)
        first = capture([with_axis(states, 1)], _PLACES[:1], points)
        rest = capture([after], ["successor {time} of row {member}"], points)
        shares = None if weights is None else as_weights(weights, count, "row of x")

        def windows(length: int) -> Windows:
            paths = Followed.both(first, rest, (count, length, *first.state_shape))
            layout = None if points.is_plain and not points.dimensions else points
            return Windows(
                (Ensemble((paths,), _PLACES),), shares, length, np.shape(x)[1:], 0, layout
            )

        return cls(windows(1 + rest.length), windows(2), False)._checked()

    @classmethod
    def of_trajectories(cls, data: SnapshotData) -> "Draws":
        """The triples of some trajectories, which are a random sample even from a rule's nodes."""
        pairs = windows_of(data)
        ensembles = pairs.ensembles
        if pairs.is_rule:
            ensembles = tuple(attrs.evolve(e, is_rule=False) for e in ensembles)
        triples = attrs.evolve(pairs, ensembles=ensembles, length=3)
        if not triples.count:
            raise KoopalgValueError(
                f"A reversible operator {triples.shortfall()}. For a lag of k samples, make data "
                "from the whole trajectory, and pass data.lagged(k). For loose pairs, draw a "
                "second successor of each state, and use StochasticOperator.from_successors."
            )
        triples.require_some("A reversible operator")
        steps = _Steps(*attrs.astuple(triples, recurse=False))
        return cls(triples, attrs.evolve(steps, length=2), True)._checked()

    @lazy
    def copy_keys(self) -> Array | None:
        """A number for each state or trajectory, the same for copies, if there are any."""
        return copy_keys(self.windows)

    def partition(self, count: int) -> Partition:
        """Runs of time, or states dealt at random, since those may have come sorted on a grid."""
        keys = self.copy_keys
        if self.reversible:
            return Consecutive.of(self.windows, count, keys)
        total = self.windows.count if keys is None else int(keys.max()) + 1
        return Scattered(min(count, total), max(1, total // _DEALT_RUNS), 1, False, keys, True)

    def without(self, fold: Fold) -> "Draws":
        """All but one fold, weighing as much as the whole."""
        rest = attrs.evolve(fold, inside=False)
        windows, pairs = (select(w, rest).normalized() for w in (self.windows, self.pairs))
        return Draws(windows, pairs, self.reversible)

    def _checked(self) -> "Draws":
        if (count := self.windows.weighted_count) < 3:
            raise KoopalgValueError(
                f"The data has {counted(count, 'state')} with successors, which is too few to "
                "estimate noise. Use more."
            )
        return self
