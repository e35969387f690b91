"""Example systems with known answers. Each has `snapshots()` and a `dictionary()` to suit them.

Flows and diffusions have a `generator_operator()`. `VectorField` makes a flow of your own.
"""

from koopalg.systems.blaschke import BlaschkeMap
from koopalg.systems.cat_map import CatMap
from koopalg.systems.discontinuous import discontinuous_measure
from koopalg.systems.double_gyre import DoubleGyre
from koopalg.systems.double_well import DoubleWell
from koopalg.systems.doubling import DoublingMap
from koopalg.systems.duffing import Duffing
from koopalg.systems.gauss_map import GaussMap
from koopalg.systems.lorenz import Lorenz
from koopalg.systems.noisy_circle_map import NoisyCircleMap
from koopalg.systems.ornstein_uhlenbeck import OrnsteinUhlenbeck
from koopalg.systems.pendulum import Pendulum
from koopalg.systems.poiseuille import Poiseuille
from koopalg.systems.prinz import PrinzPotential
from koopalg.systems.rossler import Rossler
from koopalg.systems.rotation import Rotation
from koopalg.systems.shift import Shift
from koopalg.systems.van_der_pol import VanDerPol
from koopalg.systems.vector_field import VectorField

__all__ = [
    "BlaschkeMap",
    "CatMap",
    "DoubleGyre",
    "DoubleWell",
    "DoublingMap",
    "Duffing",
    "GaussMap",
    "Lorenz",
    "NoisyCircleMap",
    "OrnsteinUhlenbeck",
    "Pendulum",
    "Poiseuille",
    "PrinzPotential",
    "Rossler",
    "Rotation",
    "Shift",
    "VanDerPol",
    "VectorField",
    "discontinuous_measure",
]
