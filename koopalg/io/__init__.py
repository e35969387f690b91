"""Files: measurements in, and results out and in again."""

from koopalg.io.loading import load
from koopalg.io.record import read_data
from koopalg.io.saving import save

__all__ = ["load", "read_data", "save"]
