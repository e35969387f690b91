"""The factors of a few blocks of the data, which serve for resampling when the data is gone."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg.linalg.factor.pair_factor import PairFactor


@attrs.frozen(eq=False)
class Block:
    """The factor of `count` snapshots, which have the fraction `share` of all the weight."""

    factor: PairFactor
    count: int
    share: float

    def rescaled(self, gain: float, share_gain: float) -> "Block":
        """The same snapshots, with their weights and their share multiplied by these gains."""
        x, y = (math.sqrt(gain) * half for half in (self.factor.x, self.factor.y))
        return Block(PairFactor(x, y, self.factor.noise), self.count, share_gain * self.share)


def joined(blocks: Sequence[Block]) -> Block:
    """The one block that holds the snapshots of several."""
    if len(blocks) == 1:
        return blocks[0]
    x, y = np.vstack([b.factor.x for b in blocks]), np.vstack([b.factor.y for b in blocks])
    factor = PairFactor.of_rows(x, y, max(b.factor.noise for b in blocks))
    return Block(factor, sum(b.count for b in blocks), sum(b.share for b in blocks))


def coarsened(blocks: Sequence[Block], most: int) -> tuple[Block, ...]:
    """At most so many blocks, made by joining the lightest neighbours, so that runs stay whole."""
    groups = [[block] for block in blocks]
    while len(groups) > most:
        shares = np.array([sum(block.share for block in group) for group in groups])
        first = int(np.argmin(shares[:-1] + shares[1:]))
        groups[first : first + 2] = [groups[first] + groups[first + 1]]
    return tuple(map(joined, groups))
