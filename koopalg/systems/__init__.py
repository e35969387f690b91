"""Example systems with known answers. Each has `snapshots()` and a `dictionary()` to suit them."""

from koopalg.systems.duffing import Duffing
from koopalg.systems.lorenz import Lorenz
from koopalg.systems.rotation import Rotation
from koopalg.systems.shift import Shift

__all__ = ["Duffing", "Lorenz", "Rotation", "Shift"]
