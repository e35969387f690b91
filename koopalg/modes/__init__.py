"""Modes of a field: DMD with its amplitudes, and Laplace averages."""

from koopalg.modes.dynamic_modes import DynamicModes, dmd
from koopalg.modes.laplace import laplace_average, laplace_projection
from koopalg.modes.modal_schur import ModalSchurForm

__all__ = ["DynamicModes", "ModalSchurForm", "dmd", "laplace_average", "laplace_projection"]
