"""Asking for an accuracy, and not for a dictionary."""

from koopalg.refinement.learning import learn
from koopalg.refinement.refining import refine
from koopalg.results.refinement import Refinement

__all__ = ["Refinement", "learn", "refine"]
