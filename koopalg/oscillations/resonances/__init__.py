"""The resonances of a record that is driven by noise or is chaotic: its correlations' poles."""

from koopalg.oscillations.resonances.method import resonances
from koopalg.oscillations.resonances.table import Resonance, Resonances

__all__ = ["Resonance", "Resonances", "resonances"]
