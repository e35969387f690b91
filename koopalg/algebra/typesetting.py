"""An observable as a formula in the functions of its dictionary, for a notebook."""

import numpy as np

from koopalg._support.markup import SHOWN_TERMS, latex_label, latex_sum
from koopalg._support.values import Array
from koopalg.errors import KoopalgError
from koopalg.evidence.geometry import Geometry
from koopalg.linalg.products import column_norms, multiply
from koopalg.sources.combination import Combination

# Numbers are shown to six figures, so a term that is smaller than this beside the whole is hidden.
_VISIBLE = 1e-6
# Every label is made to find a few, which is instant only up to about this many.
_MOST_LABELS = 10_000


def latex_expansion(geometry: Geometry, coordinates: Array) -> str:
    """The largest terms, in the dictionary's order, and a count of the others that matter."""
    # A subspace's functions are written out in those of the space that it came from.
    if (functions := geometry.functions(coordinates[:, None])) is not None:
        coefficients, scales = functions.coefficients[:, 0], geometry.generator_norms
    else:
        coefficients = multiply(geometry.basis.to_coefficients, coordinates)
        scales = geometry.source.norms
    norm = column_norms(coordinates)

    def visible(part: Array) -> Array:
        return np.where(np.abs(part) * scales > _VISIBLE * norm, part, 0)

    values = visible(coefficients.real) + 1j * visible(coefficients.imag)
    kept = np.flatnonzero(values)
    largest = np.argsort(-np.abs(values[kept]) * scales[kept], kind="stable")[:SHOWN_TERMS]
    labels = _labels(functions)
    formula = latex_sum(
        (values[j], latex_label(labels[j]) if labels else rf"\psi_{{{j}}}")
        for j in np.sort(kept[largest])
    )
    hidden = len(kept) - len(largest)
    return formula + (rf" + \cdots \text{{ ({hidden:,} more)}}" if hidden else "")


def _labels(functions: Combination | None) -> tuple[str, ...]:
    """A label for each function, or none where they cannot be had without the data."""
    if functions is None or (count := len(functions.coefficients)) > _MOST_LABELS:
        return ()
    try:
        labels = functions.dictionary.labels(functions.state_size or 1)
    except KoopalgError:
        return ()
    return labels if len(labels) == count else ()
