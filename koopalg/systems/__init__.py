"""Example systems with known answers. Each has `snapshots()` and a `dictionary()` to suit them."""

from koopalg.systems.cat_map import CatMap
from koopalg.systems.discontinuous import discontinuous_measure
from koopalg.systems.double_gyre import DoubleGyre
from koopalg.systems.double_well import DoubleWell
from koopalg.systems.duffing import Duffing
from koopalg.systems.lorenz import Lorenz
from koopalg.systems.noisy_circle_map import NoisyCircleMap
from koopalg.systems.ornstein_uhlenbeck import OrnsteinUhlenbeck
from koopalg.systems.pendulum import Pendulum
from koopalg.systems.poiseuille import Poiseuille
from koopalg.systems.rossler import Rossler
from koopalg.systems.rotation import Rotation
from koopalg.systems.shift import Shift

__all__ = [
    "CatMap",
    "DoubleGyre",
    "DoubleWell",
    "Duffing",
    "Lorenz",
    "NoisyCircleMap",
    "OrnsteinUhlenbeck",
    "Pendulum",
    "Poiseuille",
    "Rossler",
    "Rotation",
    "Shift",
    "discontinuous_measure",
]
