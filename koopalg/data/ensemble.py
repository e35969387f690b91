"""Storage for trajectories of one length, and checked reading from it."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arrays import COPY_LIMIT, as_double, first_nonfinite, roundoff
from koopalg._support.stored import Samples, is_dask
from koopalg._support.values import Array, Value
from koopalg.data.points import Points
from koopalg.errors import KoopalgValueError

_ALL = slice(None)


@attrs.frozen(slots=False, eq=False)
class Ensemble(Value):
    """Trajectories of one length, in the precision in which they came.

    Attributes
    ----------
    parts
        One array of shape (members, times, *state_shape), or one such array for each single
        time. Loose pairs are two parts, so that large x and y need not be copied into one.
    places
        What a message calls a state of each part: a format with {member} and {time}.
    first, start
        The number of the first member among all the trajectories of the data, and of its first
        state along that trajectory.
    is_rule
        Whether the members start at the nodes of an exact rule, and so are no random sample.
    stride, phase, behind
        Lagged data holds each trajectory as `stride` interleaved ones, its phases, in ensembles
        that follow each other. This one starts `phase` samples after phase 0, and the numbers of
        its members are greater than theirs by `behind`.
    origin
        What to add to the number of a member, and to a time in samples, for the trajectory and
        the row of the user's input. It is not zero in sliced or lagged data.
    """

    parts: tuple[Samples, ...]
    places: tuple[str, ...]
    first: int = 0
    start: int = 0
    is_rule: bool = False
    stride: int = 1
    phase: int = 0
    behind: int = 0
    origin: tuple[int, int] = (0, 0)

    def __attrs_post_init__(self) -> None:
        # A record with many gaps makes many of these, from parts that are read-only already.
        if any(isinstance(part, np.ndarray) and part.flags.writeable for part in self.parts):
            super().__attrs_post_init__()

    @property
    def members(self) -> int:
        """The number of trajectories."""
        return len(self.parts[0])

    @property
    def numbers(self) -> slice | Array:
        """The index of the members among all the trajectories of the data."""
        return slice(self.first, self.first + self.members)

    @property
    def length(self) -> int:
        """The number of states in each trajectory."""
        return len(self.parts) * int(self.parts[0].shape[1])

    @property
    def state_shape(self) -> tuple[int, ...]:
        """The shape of one state."""
        return tuple(self.parts[0].shape[2:])

    @property
    def precision(self) -> float:
        """The relative round-off of the coarsest part."""
        return max(map(roundoff, self.parts))

    def place(self, member: int, time: int) -> str:
        """Where a state is, in the terms of the call that brought it."""
        template = self.places[min(time, len(self.places) - 1)]
        member += self.origin[0] + self.first
        time = self.origin[1] + self.stride * (self.start + time)
        return f"{template.format(member=member, time=time)} (counting from 0)"

    def in_time(self, members: slice, times: slice) -> tuple[Array, Array]:
        """A column of members and a row of times, counted as if the phases were one trajectory."""
        return (
            self.first - self.behind + np.arange(members.start, members.stop)[:, None],
            self.phase + self.stride * (self.start + np.arange(times.start, times.stop)[None]),
        )

    def read(
        self,
        members: slice = _ALL,
        times: slice = _ALL,
        coordinates: tuple[slice, ...] = (),
        checked: bool = True,
    ) -> Array:
        """States of shape (members, times, d), or a box of their coordinates, in double.

        They are finite, unless the caller has a cheaper way to know and turns `checked` off.
        """
        if len(self.parts) == 1:
            stored = self.parts[0][members, times, *coordinates]
        else:
            chosen = [part[members, :, *coordinates] for part in self.parts[times]]
            stored = chosen[0] if len(chosen) == 1 else np.concatenate(chosen, axis=1)
        states = as_double(stored).reshape(*stored.shape[:2], math.prod(stored.shape[2:]))
        if checked and (index := first_nonfinite(states)) is not None:
            place = self.place((members.start or 0) + index[0], (times.start or 0) + index[1])
            missing = "That is a missing or masked value. " if np.isnan(states[index]) else ""
            raise KoopalgValueError(
                f"The data has {states[index]} in {place}. {missing}Remove it, or cut the record "
                "there and pass the pieces to SnapshotData.from_trajectories."
            )
        return states


def capture(parts: Sequence[Samples], places: Sequence[str], points: Points) -> Ensemble:
    """An ensemble that is checked and copied now if it is small, and is a view if not."""
    if stays_put(parts):
        return Ensemble(tuple(map(points.view, parts)), tuple(places))
    ensemble = Ensemble(tuple(points.view(part).copy() for part in parts), tuple(places))
    ensemble.read()
    return ensemble


def stays_put(arrays: Sequence[Samples]) -> bool:
    """Whether some arrays are viewed where they are, and not copied."""
    return sum(array.nbytes for array in arrays) > COPY_LIMIT or any(map(is_dask, arrays))
