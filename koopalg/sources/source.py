"""What the layers above may ask of a dictionary on data, whatever form the data is in."""

import abc
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.data.folds import Fold, Partition
from koopalg.data.windows import Windows
from koopalg.dictionaries.delays import Delays
from koopalg.dictionaries.dictionary import Bound, Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.factor.pair_factor import PairFactor
from koopalg.linalg.products import column_norms
from koopalg.sources.blocks import Block

if TYPE_CHECKING:
    from koopalg.sources.orthogonal_rows import OrthogonalRows

Target: TypeAlias = Dictionary | Array
"""Functions to project, or the column of one function's values at the nodes."""


ImageKind: TypeAlias = Literal["snapshots", "composition", "operator", "estimate"]
"""Where the images come from: the next states of the data, the formula g∘F for a given map, the
formula of any other operator, or an estimate of the adjoint from snapshots."""


class Source(Value, abc.ABC):
    """The inner products of a dictionary's functions and of their images.

    A source needs a `factor`. Everything else has a default, which for whatever takes states or
    all the data is a refusal that says so.

    Attributes
    ----------
    dictionary
        The functions, if they are known.
    windows
        All the data if `has_data`, and otherwise some witnesses of it, or None.
    """

    dictionary: Dictionary | None
    windows: Windows | None

    has_data: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def factor(self) -> PairFactor:
        """The small matrices that stand for W^½Ψ_X and W^½Ψ_Y."""

    @abc.abstractmethod
    def spanning(self, dictionary: Dictionary | None, factor: PairFactor) -> "Source":
        """The source of other functions on the same data, whose factor is known."""

    @property
    def size(self) -> int:
        """N, the number of functions."""
        return int(self.factor.x.shape[1])

    @property
    def is_summed(self) -> bool:
        """Whether the inner product is the plain sum over `windows`."""
        return self.has_data

    @property
    def image_kind(self) -> ImageKind:
        """Where the images of the functions come from."""
        return "snapshots"

    def with_images(self) -> Dictionary | None:
        """Each function followed by its image, if those can be evaluated."""
        known = self.dictionary is not None and self.image_kind == "snapshots"
        return Delays(2, of=self.dictionary) if known else None

    @property
    def snapshots(self) -> int | None:
        """The number of windows that have weight, if it is known."""
        return None

    @property
    def trajectories(self) -> int | None:
        """The number of trajectories or loose pairs, if it is known."""
        return None

    @property
    def rows(self) -> "OrthogonalRows | None":
        """What applies 𝒦 with no N × N matrix, if anything can."""
        return None

    @property
    def noise(self) -> float:
        """The relative size below which a singular value is round-off."""
        return self.factor.noise if self.rows is None else self.rows.noise

    @property
    def least_tolerance(self) -> float:
        """The tolerance below which nothing is resolved, whatever is asked for."""
        return 0.0

    @lazy
    def norms(self) -> Array:
        """The norm of each function."""
        return column_norms(self.factor.x) if self.rows is None else self.rows.norms

    @property
    def origin(self) -> str:
        """A phrase for what the space is made of."""
        if self.snapshots is None:
            return "from matrices"
        return f"{self.dictionary!r} on {counted(self.snapshots, 'node')}"

    def states(self, purpose: str) -> Windows:
        """Some of the data at least, or else a refusal."""
        if self.windows is None:
            raise KoopalgValueError(
                f"{purpose} needs data, and this space was made from matrices. "
                "Make its observables from coefficients, with space.observable."
            )
        return self.windows

    def data(self, purpose: str) -> Windows:
        """All the data, or else a refusal."""
        if self.windows is None or not self.has_data:
            raise self.lacks_data(purpose)
        return self.windows

    def paths(self, purpose: str) -> Windows:
        """All the data, if it is snapshots whose next states give the images, or else a refusal."""
        if self.image_kind != "snapshots":
            raise KoopalgValueError(
                f"{purpose} needs states and those that follow them, and this operator's images "
                "come from a formula or an estimate. Use a GalerkinOperator of SnapshotData."
            )
        return self.data(purpose)

    def on_other(self, other: Any) -> "Source":
        """The same functions and operator at other nodes, where the images need no snapshots."""
        raise KoopalgValueError(
            "Validating applies the operator at other states, and this one is an estimate of an "
            "adjoint, or has lost its formula by being saved or merged. Use held_out_residuals."
        )

    def drift(self) -> Dictionary | None:
        """The images of the coordinates, if they can be projected."""
        return None

    def lacks_data(self, purpose: str) -> KoopalgValueError:
        """The refusal of something that takes all the data."""
        if self.image_kind == "estimate":
            return KoopalgValueError(
                f"{purpose} needs the data, which an estimate of an adjoint does not keep once it "
                "is restricted or saved. Restrict the operator first, and then call transfer."
            )
        if self.windows is None:
            how = "made from matrices"
        else:
            # Streams and merges keep blocks, which give standard errors.
            how = "loaded" if purpose == "A standard error" else "streamed, merged or loaded"
        projects = purpose.startswith("Projecting")
        advice = ", or make observables from coefficients, with space.observable" * projects
        return KoopalgValueError(
            f"{purpose} needs the data, which an operator that was {how} does not have. Fit it to "
            f"SnapshotData{advice}."
        )

    def lacks_functions(self) -> KoopalgValueError:
        """The refusal to evaluate an observable when there is no dictionary."""
        return KoopalgValueError(
            "This observable's space was made from matrices alone, so it has no values at states. "
            "Pass dictionary= to from_matrices."
        )

    def bound(self, purpose: str) -> Bound:
        """The dictionary on the states of the data."""
        windows = self.states(purpose)
        assert self.dictionary is not None
        return Bound(self.dictionary, windows.sample())

    def last(self) -> Array:
        """The states from which to continue the data."""
        raise KoopalgValueError("The end of the data was not kept. Give a state.")

    def project(self, basis: OrthonormalBasis, target: Target) -> Array:
        """The coordinates of the target's projections, in columns."""
        raise self.lacks_data("Projecting")

    def distance(self, coefficients: Array, target: Target) -> float:
        """‖g − Σ c_j ψ_j‖ for one function g."""
        raise self.lacks_data("Projecting")

    def multiplication(self, basis: OrthonormalBasis, target: Target) -> Any:
        """The dense or sparse matrix of g ↦ P(fg), for one function f."""
        raise self.lacks_data("A multiplication operator")

    def factors_of(self, folds: Sequence[Fold]) -> list[PairFactor]:
        """The factor of the snapshots in each fold."""
        raise self.lacks_data("Holding data out")

    def without_each(self, partition: Partition) -> Iterator["Source"]:
        """For each fold of a partition, the source of the other folds."""
        raise self.lacks_data("A standard error")

    @property
    def whole(self) -> "Source | None":
        """A source that has all of this one's data, if that can still be read."""
        return self if self.has_data else None

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks that were factored apart before the data was let go, if there are any."""
        return ()

    def with_blocks(self, blocks: Sequence[Block]) -> "Source":
        """The source of some of those blocks, which together weigh as much as all did."""
        raise self.lacks_data("A standard error")
