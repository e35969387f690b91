"""What oscillates in a noisy record: the significant terms of optimised DMD."""

from koopalg.oscillations.fitted_modes import FittedMode, FittedModes
from koopalg.oscillations.method import optimized_dmd

__all__ = ["FittedMode", "FittedModes", "optimized_dmd"]
