"""A space that holds both an observable and its complex conjugate."""

import contextlib
import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.feedback import warn, without_warnings
from koopalg._support.values import Array
from koopalg.dictionaries.conjugate import Conjugate
from koopalg.dictionaries.dictionary import Dictionary, evaluate
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Geometry
from koopalg.linalg.products import column_norms
from koopalg.sources.sampling import Sampling

# Half of the digits are left to round-off in an ill-conditioned dictionary.
_EQUAL_TO = math.sqrt(EPSILON)
# Two smooth functions that differ between the nodes do so nearly everywhere, so few states show it.
_PROBES = 16


def with_conjugate(geometry: Geometry, vector: Array, g: Dictionary) -> tuple[Geometry, Array]:
    """A geometry, and the coordinates of g and of its conjugate in it, as two columns.

    It is the given one, in which g has the coordinates `vector`, if that holds the conjugate.
    Otherwise it is the span of the two functions, on the same nodes.
    """
    source, conjugate = geometry.source, Conjugate(g)
    windows = source.states("The conjugate of an observable")
    paths = windows.spread(_PROBES)[:, : g.span]
    values = evaluate(source.bound("").dictionary, paths[:1])
    if not vector.any() or (np.isrealobj(values) and np.isrealobj(geometry.basis.to_coefficients)):
        return geometry, np.column_stack([vector, vector.conj()])
    # A source without its data refuses, or warns of, a projection that it cannot confirm.
    with contextlib.suppress(KoopalgValueError), without_warnings():
        nearest = geometry.project(conjugate)
        near = geometry.distance(nearest[:, 0], conjugate) <= _EQUAL_TO * column_norms(vector)
        if near and _agree_between_nodes(geometry.functions(nearest), conjugate, paths):
            return geometry, np.column_stack([vector, nearest])
    pair = Geometry(Sampling(g + conjugate, windows))
    both = np.asarray(pair.basis.to_coordinates)
    if len(paths) < 2 or not _agree_between_nodes(pair.functions(both[:, 1:]), conjugate, paths):
        raise KoopalgValueError(
            "This observable cannot be told from its conjugate on the states that its space has. "
            "Take the part of its values instead, as in g(states).real."
        )
    if not source.has_data:
        warn(
            "This observable's conjugate is outside its space, whose data was not kept. The values "
            f"of the result are right, but its norm is that on the {windows.count:,} kept samples."
        )
    return pair, both


def _agree_between_nodes(f: Dictionary | None, g: Dictionary, paths: Array) -> bool:
    """Whether two functions that are equal at the nodes are equal, and not just aliases."""
    assert f is not None
    # Each coordinate moves its own share of the way, which leaves any grid and the nodes' span.
    shares = np.random.default_rng(0).random(paths.shape)
    probes = np.vstack([paths, paths + shares * (np.roll(paths, 1, axis=0) - paths)])
    found, wanted = evaluate(f, probes), evaluate(g, probes)
    defined = np.isfinite(wanted)
    return bool(np.abs(found - wanted)[defined].max() <= _EQUAL_TO * np.abs(wanted[defined]).max())
