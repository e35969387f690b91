"""Quadrature rules and snapshot data."""

from koopalg.data.quadrature import Quadrature
from koopalg.data.snapshots import SnapshotData

__all__ = ["Quadrature", "SnapshotData"]
