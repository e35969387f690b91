"""Telling whether the images of two sources come from one formula, by its values at some nodes."""

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import values_at
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.sources.operator_sampling import ByFormula, OperatorSampling
from koopalg.sources.source import Source
from koopalg.sources.summary import Summary, thinned

# Formulas that differ on a tenth of the nodes agree on so many once in a thousand times.
_PROBES = 64
# Single precision, an integrator or numerical derivatives leave less between forms of one formula.
_SAME_IMAGES = 1e-5


def with_probes(summary: Summary, source: Source) -> Summary:
    """The summary of a source, with its formula's images at some witnesses if those repeat."""
    windows = thinned(summary.windows.ensembles[0].read(), _PROBES)
    if (images := _images(source, windows)) is None:
        return summary
    # A map that draws random numbers does not agree even with itself.
    probes = windows, images
    return summary if _differs(source, probes) else attrs.evolve(summary, probes=probes)


def require_one_formula(sources: list[Source], summaries: list[Summary]) -> None:
    """A refusal if either of two sources has a formula that misses the other's probes."""
    for source, own, other in zip(sources, summaries, reversed(summaries), strict=True):
        if own.probes and other.probes and _differs(source, other.probes):
            raise KoopalgValueError(
                "These operators come from different formulas: their images differ at the same "
                "states. Merging joins the nodes of one operator."
            )


def _images(source: Source, windows: Array) -> Array | None:
    if not (isinstance(source, OperatorSampling) and isinstance(source.imaging, ByFormula)):
        return None
    with np.errstate(all="ignore"):
        return np.array(source.imaging.of(source.dictionary)(windows))


def _differs(source: Source, probes: tuple[Array, Array]) -> bool:
    windows, expected = probes
    if (images := _images(source, windows)) is None:
        return False
    if not np.isfinite(images).all():
        return True
    # An image that should vanish is round-off, on the scale of its own function.
    values = values_at(source.bound("Merging").dictionary, windows[:, 0])
    slack = _SAME_IMAGES * (column_norms(expected) + _SAME_IMAGES * column_norms(values))
    return bool(np.any(column_norms(images - expected) > slack))
