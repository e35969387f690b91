"""Writing a result as a graph of nodes in JSON, with its arrays beside it in one zip file."""

import json
import math
import os
import zipfile
from typing import Any

import attrs
import numpy as np

from koopalg._support.files import as_path, replacing
from koopalg._support.sparse import is_sparse
from koopalg._support.stored import StoredArray
from koopalg._support.values import Array
from koopalg.dictionaries import Dictionary, RadialBasis, ReproducingKernel
from koopalg.dictionaries.reproducing_kernel import is_euclidean
from koopalg.errors import KoopalgTypeError
from koopalg.measures.densities import GivenDensity, Tabulated
from koopalg.modes.decomposition import Principal
from koopalg.sources.combination import Combination
from koopalg.sources.kernel_features import Sections
from koopalg.sources.witnessed import Witnessed
from koopalg.storage import schema

MANIFEST = "koopalg.json"

_TAGS = {kind.cls: tag for tag, kind in schema.KINDS.items()}
# A different function that agrees with the first on this many states is no accident.
_PROBES = 24
# The probes of a very large dictionary stop at about a megabyte.
_PROBED_VALUES = 2**21


def save(result: object, path: str | os.PathLike[str]) -> None:
    """Write a result to one file, which `load` opens in this and every later release.

    The file is replaced whole or not at all. It holds no pickle and no code, so a dictionary or
    kernel that is your own function must be passed to `load` again.

    Parameters
    ----------
    result
        A fitted operator or approximation; a spectrum, modes, a pseudospectrum, a Schur form,
        principal angles, a forecast, an estimate or an observable; a measure or moments; or
        snapshot data. An operator that has not yet read its data does so now.
    path
        The file, under exactly this name.
    """
    if isinstance(result, str | os.PathLike):
        raise KoopalgTypeError("The order of the arguments is save(result, path).")
    if (tag := _TAGS.get(type(result))) is None or not schema.KINDS[tag].is_result:
        raise KoopalgTypeError(
            f"This {type(result).__name__} cannot be saved. Fitted operators, spectra, modes and "
            "measures can; for an expression, save Approximation(K, A) or A.to_dense()."
        )
    target, graph = as_path(path), _Graph()
    root = graph.encode(result)
    manifest = {"format": "koopalg", "version": schema.VERSION}
    with replacing(target) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(manifest | {"root": root, "nodes": graph.nodes}, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(MANIFEST), text)
        for number, array in enumerate(graph.arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


class _Graph:
    """Nodes in an order in which each refers only to earlier ones. Shared objects are one node."""

    def __init__(self) -> None:
        self.nodes: list[dict[str, Any]] = []
        self.arrays: list[Array] = []
        # The objects are kept too, so that no other takes their id.
        self._seen: dict[int, tuple[object, Any]] = {}

    def encode(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, tuple | list):
            return list(map(self.encode, value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._reference(value)
        return self._seen[id(value)][1]

    def _reference(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | StoredArray):
            self.arrays.append(value if isinstance(value, np.ndarray) else value.copy())
            return {"array": len(self.arrays) - 1}
        if is_sparse(value):
            matrix = value.tocsr()
            return {
                "sparse": self.encode([matrix.data, matrix.indices, matrix.indptr, matrix.shape])
            }
        if isinstance(value, GivenDensity):
            value = Tabulated(value.interpolant)
        if isinstance(value, Dictionary) and not _is_built_in(value):
            return self._node("own_dictionary", {"name": repr(value)})
        if isinstance(value, ReproducingKernel) and not is_euclidean(value):
            return self._node("own_kernel", {"name": repr(value)})
        if (tag := _TAGS.get(type(value))) is None:
            raise KoopalgTypeError(
                f"This result cannot be saved, since it holds a {type(value).__name__}, which no "
                "file can. Save what it was computed from, or its arrays with numpy.savez."
            )
        fields = schema.KINDS[tag].values_of(value)
        if tag in ("summary", "sparse_summary", "sections"):
            fields["check"] = _check(value)
        return self._node(tag, fields)

    def _node(self, tag: str, fields: dict[str, Any]) -> Any:
        self.nodes.append({"node": tag} | {name: self.encode(v) for name, v in fields.items()})
        return {"ref": len(self.nodes) - 1}


def _is_built_in(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_built_in, value))
    if not isinstance(value, Dictionary) or isinstance(value, Sections | Combination):
        return True
    if type(value) not in _TAGS or (isinstance(value, RadialBasis) and callable(value.profile)):
        return False
    return _is_built_in(attrs.astuple(value, recurse=False))  # type: ignore[arg-type]


def probe(owner: Witnessed | Sections, count: int) -> Array:
    """Values by which to know a user's dictionary or kernel again."""
    if isinstance(owner, Sections):
        states = next(owner.states.rows())[:count]
        return owner.kernel(states, states)
    windows = owner.windows.ensembles[0].read(slice(count))
    return np.vstack([owner.dictionary(window) for window in windows])


def _check(owner: Witnessed | Sections) -> tuple[int, Array] | None:
    if isinstance(owner, Sections):
        return _PROBES, probe(owner, _PROBES)
    if isinstance(owner.dictionary, Principal):
        return None
    count = max(1, min(_PROBES, _PROBED_VALUES // (16 * owner.size)))
    return count, probe(owner, count)
