"""A dictionary at some nodes, with its images under any linear operator."""

import abc
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import as_double, first_nonfinite, roundoff
from koopalg._support.feedback import progress
from koopalg._support.text import short_list
from koopalg._support.values import Array, lazy
from koopalg.data import Quadrature, SnapshotData
from koopalg.data.quadrature import windows_at, windows_of_sample
from koopalg.data.snapshots import windows_of
from koopalg.data.windows import Windows
from koopalg.dictionaries import Coordinates
from koopalg.dictionaries.dictionary import Bound, Dictionary, Pointwise, derivative_of, values_at
from koopalg.dictionaries.numerical import with_derivative_error
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.blocks import piece_rows
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.sources.delay_matrix import DelayMatrix, Rows
from koopalg.sources.projection import LastState
from koopalg.sources.sampling import Sampling
from koopalg.sources.source import ImageKind, Source


class Imaging(abc.ABC):
    """The way from a dictionary and some windows to the values of its images."""

    kind: ImageKind

    @abc.abstractmethod
    def of(self, dictionary: Dictionary) -> Callable[[Array], Array]:
        """The function from (M, length, d) windows to the (M, N) images of a dictionary."""

    @abc.abstractmethod
    def windows_of(self, given: Any) -> Windows:
        """The windows of what a user gives as nodes."""

    @abc.abstractmethod
    def drift(self) -> Dictionary:
        """The images of the coordinates, as functions of a window."""

    def functions(self, dictionary: Dictionary) -> Dictionary | None:
        """The images as a dictionary, if they are known away from the nodes."""
        return None


@attrs.frozen
class ByFormula(Imaging):
    """The images that an operator on functions gives, for which a window is one state."""

    image: Callable[[Dictionary], Dictionary]
    kind: ImageKind

    def of(self, dictionary: Dictionary) -> Callable[[Array], Array]:
        """The images at the one state of each window."""
        images = self.image(dictionary)
        return lambda windows: values_at(images, windows[:, 0])

    def windows_of(self, given: Any) -> Windows:
        """Those of a quadrature, or of an array of sampled states."""
        if isinstance(given, SnapshotData):
            raise KoopalgTypeError(
                "An operator on functions makes its own images, so it takes a Quadrature or an "
                "array of states. For those of some snapshots, pass data.quadrature."
            )
        if isinstance(given, Quadrature):
            return windows_at(given)
        return windows_of_sample(given, "the states")

    def drift(self) -> Dictionary:
        """The operator, applied to the coordinates."""
        return self.image(Coordinates())

    def functions(self, dictionary: Dictionary) -> Dictionary:
        """The images, which can be evaluated anywhere."""
        return self.image(dictionary)


@attrs.frozen
class ByVelocities(Imaging):
    """The images v·∇ψ under a flow's generator, for which a window is a state and its velocity."""

    kind: ImageKind = "operator"

    def of(self, dictionary: Dictionary) -> Callable[[Array], Array]:
        """The derivatives along each window's velocity."""

        def along(windows: Array) -> Array:
            x, v = windows[:, 0], windows[:, 1]
            slopes = (values_at(derivative_of(dictionary, i), x) for i in range(x.shape[1]))
            return np.asarray(sum(v[:, i, None] * slope for i, slope in enumerate(slopes)))

        return along

    def windows_of(self, given: Any) -> Windows:
        """Those of a tuple of states, velocities and perhaps weights."""
        if not isinstance(given, tuple) or len(given) not in (2, 3):
            raise KoopalgTypeError(
                "This generator came from velocities, so other data is a tuple (x, velocities) or "
                f"(x, velocities, weights), not {type(given).__name__}."
            )
        if np.shape(given[0]) != np.shape(given[1]):
            raise KoopalgValueError(
                f"x has shape {np.shape(given[0])} and velocities has shape {np.shape(given[1])}. "
                "They must agree, because each row of velocities is dx/dt at that row of x."
            )
        try:
            pairs = windows_of(SnapshotData(*given))
        except KoopalgValueError as error:
            raise KoopalgValueError(str(error).replace(" of y ", " of velocities ")) from None
        places = ("row {member} of x", "row {member} of velocities")
        return attrs.evolve(pairs, ensembles=(attrs.evolve(pairs.ensembles[0], places=places),))

    def drift(self) -> Dictionary:
        """The velocities themselves."""
        return LastState(2)


@attrs.frozen(slots=False, eq=False, kw_only=True)
class OperatorSampling(Sampling):
    """A sampling with (Tψ)(x) in the place of ψ(F(x)), which is all that ResDMD needs of T."""

    imaging: Imaging

    @lazy
    def matrix(self) -> DelayMatrix:
        """The weighted values of the dictionary and of its images, a block of rows at a time."""
        return _ImageMatrix(self.dictionary, self.windows, True, imaging=self.imaging)

    @property
    def image_kind(self) -> ImageKind:
        """Whether the operator is a composition with a map, or any other."""
        return self.imaging.kind

    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> Source:
        """Other functions at the same nodes, with their images if the factor has those."""
        if not factor.y.size:
            return super().spanning(dictionary, factor)
        return attrs.evolve(self, dictionary=dictionary, known=factor)  # type: ignore[arg-type]

    def with_images(self) -> Dictionary | None:
        """Each function followed by its image, unless those are known only at the nodes."""
        images = self.imaging.functions(self.dictionary)
        return None if images is None else _Interleaved(self.dictionary, images)

    def on_other(self, other: Any) -> "OperatorSampling":
        """The same functions and operator at other nodes."""
        return attrs.evolve(self, windows=self.imaging.windows_of(other), known=None)

    def drift(self) -> Dictionary:
        """The images of the coordinates."""
        return self.imaging.drift()

    def last(self) -> Array:
        """A refusal, since nodes are no trajectory."""
        raise KoopalgValueError(
            "This operator has nodes and no trajectory to continue. Give a state."
        )


@attrs.frozen(slots=False, eq=False, kw_only=True)
class _ImageMatrix(DelayMatrix):
    imaging: Imaging

    @lazy
    def chains(self) -> list[tuple[Bound, int]]:
        return [(Bound(self.dictionary, self.windows.sample()), 1)]

    def series(self) -> Iterator[Rows]:
        (bound, _), windows = self.chains[0], self.windows
        images_of, largest = self.imaging.of(self.dictionary), windows.largest_weight
        with progress(windows.weighted_count, "nodes") as advance:
            for block in windows.blocks(piece_rows(max(2 * bound.size, windows.state_size))):
                roots = np.sqrt(block.weights / largest)
                values = bound.checked(block.paths[:, :1], block.place)
                pairs = as_double(values[:, 0]).copy()
                with np.errstate(all="ignore"):
                    images, errors = with_derivative_error(
                        functools.partial(images_of, block.paths)
                    )
                self._require_finite(images if errors is None else images + errors, block.paths)
                # Rows that hold only the error of numerical derivatives add it to every residual.
                for x, y in [(pairs, images), *([] if errors is None else [(0 * pairs, errors)])]:
                    rows = np.stack([x, y], axis=1) * roots[:, None, None]
                    yield Rows(DelayBlock([rows], [1], True), roots, roundoff(values))
                advance(len(roots))

    def _require_finite(self, images: Array, windows: Array) -> None:
        if (index := first_nonfinite(images)) is not None:
            raise KoopalgValueError(
                f"The image of column {index[1]} of the dictionary {self.dictionary!r} is "
                f"{images[index]} at the state {short_list(windows[index[0], 0])}. The functions "
                "must be defined wherever a map takes the nodes, and have the derivatives there."
            )


@attrs.frozen(slots=False, repr=False)
class _Interleaved(Pointwise):
    """Each function of one dictionary, followed by the same of another."""

    first: Dictionary
    second: Dictionary

    def __repr__(self) -> str:
        return f"<{self.first!r}, beside {self.second!r}>"

    def _size(self, sample: Array) -> int:
        return 2 * Bound(self.first, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        both = (Bound(d, sample).labels(names) for d in (self.first, self.second))
        return [label for pair in zip(*both, strict=True) for label in pair]

    def _values(self, states: Array) -> Array:
        both = [values_at(d, states) for d in (self.first, self.second)]
        return np.stack(both, axis=2).reshape(len(states), -1)

    def _derivative(self, coordinate: int) -> Dictionary:
        return _Interleaved(*(derivative_of(d, coordinate) for d in (self.first, self.second)))
