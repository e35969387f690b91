"""A source that has only a few windows of its data, and what can be projected with those."""

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.windows import Windows
from koopalg.dictionaries import Coordinates, Dictionary
from koopalg.linalg.factor.basis import OrthonormalBasis
from koopalg.linalg.products import column_norms, multiply
from koopalg.sources.projection import LastState
from koopalg.sources.sampling import rows_beside
from koopalg.sources.source import Source, Target

# A function counts as in the span if the witnesses show that to single precision.
_IN_SPAN = 1e-7
# Witnesses that see some direction this much less than another are taken to miss it.
_WITNESSED_CONDITION = 1e4


@attrs.frozen(slots=False, eq=False)
class Witnessed(Source):
    """Witnesses show whether a function is in the dictionary's span, and with which coefficients.

    Only such a function has a known projection. The data had `count` windows, in `members`
    trajectories.
    """

    dictionary: Dictionary
    windows: Windows
    count: int = attrs.field(kw_only=True)
    members: int = attrs.field(kw_only=True)

    @property
    def snapshots(self) -> int:
        """The number of windows that had weight."""
        return self.count

    @property
    def trajectories(self) -> int:
        """The number of trajectories."""
        return self.members

    def project(self, basis: OrthonormalBasis, target: Target) -> Array:
        """By a fit to the witnesses, which is tried on a quarter of them that it did not see."""
        if self.windows.count <= basis.dimension:
            raise self.lacks_data("Projecting")
        psi, g = self._values(target)
        others = (np.delete(m, slice(1, None, 4), 0) for m in (psi, g))
        errors, sizes = column_norms(g[1::4] - psi[1::4] @ _fitted(*others)), column_norms(g)
        seen = np.linalg.svd(psi @ basis.to_coefficients, compute_uv=False)
        blind = len(seen) < basis.dimension or seen[-1] * _WITNESSED_CONDITION < seen[0]
        assumed = self.windows.count < self.count
        assumed &= not isinstance(target, Coordinates | LastState)
        outside = np.any(errors > max(_IN_SPAN, self.noise) * sizes)
        if blind or outside or (assumed and not sizes.all()):
            raise self.lacks_data(
                "Projecting a function that is not plainly in the dictionary's span"
            )
        if assumed:
            warn(
                f"This operator kept {self.windows.count:,} samples of its data. The function is "
                "in the dictionary's span on those, and is taken to be so everywhere. If it "
                "differs at rare states, the projection is wrong. space.observable needs no data."
            )
        return multiply(basis.to_coordinates, _fitted(psi, g))

    def distance(self, coefficients: Array, target: Target) -> float:
        """For a function in the dictionary's span."""
        exact = _fitted(*self._values(target))[:, 0]
        return float(column_norms(multiply(self.factor.x, exact - coefficients)))

    def _values(self, target: Target) -> tuple[Array, Array]:
        psi, g, _ = zip(*rows_beside(self.dictionary, target, self.windows), strict=True)
        return np.vstack(psi), np.vstack(g)


def _fitted(psi: Array, g: Array) -> Array:
    norms = column_norms(psi)
    norms[norms == 0] = 1.0
    return np.asarray(np.linalg.lstsq(psi / norms, g)[0] / norms[:, None])
