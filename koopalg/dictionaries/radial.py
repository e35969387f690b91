"""Radial basis functions."""

import collections
import warnings
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.polynomial import hermite
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator, as_positive
from koopalg._support.arrays import as_double, as_numeric, as_states, function_name
from koopalg._support.text import counted
from koopalg._support.values import SAME_ARRAY, Array
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.errors import KoopalgValueError
from koopalg.linalg.distances import distances, real_parts
from koopalg.linalg.factor.pivoted_cholesky import pivoted_cholesky
from koopalg.linalg.products import column_norms

Profile: TypeAlias = Literal["exponential", "gaussian"] | Callable[[Array], ArrayLike]

# They overwrite the distances, since new arrays would cost as much as the arithmetic.
_PROFILES: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda s: np.exp(np.negative(s, out=s), out=s),
    "gaussian": lambda s: np.exp(np.negative(np.square(s, out=s), out=s), out=s),
}
# Centres need only cover the states, so Lloyd's iteration is not run to convergence.
_KMEANS_ITERATIONS = 30
# A random sample of this size is clustered, which caps the cost on long records.
_KMEANS_STATES = 50_000
# So many states show every region that has a thousandth of the measure.
_PIVOTED_STATES = 5000


@attrs.frozen(slots=False, repr=False, init=False)
class RadialBasis(Pointwise):
    """The functions φ(γ‖x − c_j‖), one for each centre c_j.

    Parameters
    ----------
    centers
        Of shape (N, d), or (N,) for scalar states.
    gamma
        γ, an inverse length. The default is 1 over the centres' mean distance from their mean.
    profile
        φ: ``"exponential"`` for exp(−s), ``"gaussian"`` for exp(−s²), or a function that acts
        on each entry of an array.

    Examples
    --------
    >>> RadialBasis([[0, 0], [3, 4]], gamma=0.2)([[0, 0]]).round(4)
    array([[1.    , 0.3679]])
    """

    centers: Array = attrs.field(eq=SAME_ARRAY, hash=False)
    gamma: float
    profile: Profile

    def __init__(
        self, centers: ArrayLike, gamma: float | None = None, profile: Profile = "exponential"
    ) -> None:
        points = as_states(centers, "centers").copy()
        if not (callable(profile) or (isinstance(profile, str) and profile in _PROFILES)):
            raise KoopalgValueError(
                f'profile must be "exponential", "gaussian" or a function, not {profile!r}.'
            )
        gamma = _inverse_spread(points, "centers") if gamma is None else gamma
        self.__attrs_init__(points, as_positive(gamma, "gamma"), profile)

    @classmethod
    def from_kmeans(
        cls,
        states: ArrayLike,
        count: int,
        gamma: float | None = None,
        profile: Profile = "exponential",
        *,
        rng: Seed = 0,
    ) -> "RadialBasis":
        """Centre `count` functions on the k-means clusters of some states, such as ``data.x``.

        The default γ is 1 over the states' mean distance from their mean. Of more than 50,000
        states, a random 50,000 are clustered.
        """
        from scipy.cluster.vq import kmeans2

        points, count = as_states(states, "states"), as_count(count, "count")
        generator = as_generator(rng)
        if len(points) > (limit := max(_KMEANS_STATES, 10 * count)):
            points = points[generator.choice(len(points), limit, replace=False)]
        if (distinct := len(np.unique(points, axis=0))) < count:
            raise KoopalgValueError(
                f"k-means cannot place {count:,} centres on {counted(distinct, 'distinct state')}. "
                "Ask for fewer."
            )
        # k-means expands squared distances, which cancel for states far from the origin.
        mean = points.mean(axis=0)
        scale = np.abs(points - mean).max() or 1.0
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centers, _ = kmeans2(
                real_parts((points - mean) / scale),
                count,
                iter=_KMEANS_ITERATIONS,
                minit="++",
                rng=generator,
            )
        gamma = _inverse_spread(points, "states") if gamma is None else gamma
        return cls(mean + scale * np.ascontiguousarray(centers).view(points.dtype), gamma, profile)

    @classmethod
    def from_pivots(
        cls,
        states: ArrayLike,
        count: int,
        gamma: float | None = None,
        profile: Profile = "gaussian",
        *,
        rng: Seed = 0,
    ) -> "RadialBasis":
        """Centre at most `count` functions on states, chosen by randomly pivoted Cholesky.

        Each centre is drawn in proportion to how badly the earlier functions reproduce its own, so
        they cover the states, rare ones too, without crowding. The choice stops early when no
        function would add more than round-off. The profile must be positive definite, as the two
        built-in ones are, and the default γ is that of `from_kmeans`. The centres are drawn from
        5,000 states, or from four times `count` if that is more, in O(count²) time for each.

        Examples
        --------
        >>> len(RadialBasis.from_pivots([0, 1, 2, 1, 0], 10).centers)
        3
        """
        points, count = as_states(states, "states"), as_count(count, "count")
        generator, gamma = (
            as_generator(rng),
            _inverse_spread(points, "states") if gamma is None else gamma,
        )
        if len(points) > (limit := max(_PIVOTED_STATES, 4 * count)):
            points = points[generator.choice(len(points), limit, replace=False)]

        def entries(rows: Array | slice, columns: Array) -> Array:
            return as_double(cls(points[columns], gamma, profile)._values(points[rows]))

        diagonal = np.full(len(points), entries(slice(1), np.zeros(1, int)).item())
        if (found := pivoted_cholesky(entries, diagonal, count, generator)) is None:
            raise KoopalgValueError(
                f"The profile {function_name(profile)} is not positive definite, so it has no "
                "pivots. Use from_kmeans."
            )
        return cls(points[found.pivots], gamma, profile)

    def __repr__(self) -> str:
        profile = self.profile if isinstance(self.profile, str) else function_name(self.profile)
        centers = counted(len(self.centers), "center")
        return f"RadialBasis(<{centers}>, gamma={self.gamma:.4g}, profile={profile!r})"

    def _size(self, sample: Array) -> int:
        if sample.shape[1] != self.centers.shape[1]:
            raise KoopalgValueError(
                f"The centres of {self!r} have {counted(self.centers.shape[1], 'coordinate')}, "
                f"but the states have {sample.shape[1]:,}. Give one centre a row."
            )
        return len(self.centers)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"rbf{j}" for j in range(len(self.centers))]

    def _values(self, states: Array) -> Array:
        radii = distances(states, self.centers, 1 / self.gamma)
        profile = _PROFILES[self.profile] if isinstance(self.profile, str) else self.profile
        values = as_numeric(profile(radii), f"The result of the profile of {self!r}")
        if values.shape != radii.shape:
            raise KoopalgValueError(
                f"Given distances of shape {radii.shape}, the profile of {self!r} returned "
                f"shape {values.shape}. It must act on each entry."
            )
        return values

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        if callable(self.profile) or np.iscomplexobj(states) or np.iscomplexobj(self.centers):
            return super()._partial(states, coordinates)
        values = self._values(states)
        for i, order in collections.Counter(coordinates).items():
            offsets = np.subtract.outer(states[:, i], self.centers[:, i])
            if self.profile == "gaussian":
                # Rodrigues's formula: each derivative of a Gaussian brings a Hermite polynomial.
                factors = (-self.gamma) ** order * hermite.herm2poly([0] * order + [1])
                values *= np.polyval((factors * self.gamma ** np.arange(order + 1))[::-1], offsets)
            else:
                lengths = distances(states, self.centers, 1.0)
                values *= -self.gamma * offsets / np.where(lengths > 0, lengths, 1.0)
        return values

    def _roughness(self, order: int) -> str | None:
        if order > 1 and self.profile == "exponential":
            return 'the exponential profile has a corner at each centre. Use profile="gaussian"'
        return None


def _inverse_spread(points: Array, name: str) -> float:
    if (points == points[0]).all():
        raise KoopalgValueError(f"The {name} are all one point, so they set no scale. Give gamma.")
    return float(1 / column_norms((points - points.mean(axis=0)).T).mean())
