"""Reading what `save` wrote."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from koopalg._support.files import as_path, reading
from koopalg._support.memory import require_memory
from koopalg._support.values import read_only
from koopalg.dictionaries import ReproducingKernel
from koopalg.dictionaries.dictionary import DictionaryLike, as_dictionary
from koopalg.dictionaries.reproducing_kernel import KernelFunction
from koopalg.errors import FileError, KoopalgError
from koopalg.sources.kernel_features import Sections
from koopalg.storage import schema
from koopalg.storage.fields import require
from koopalg.storage.saving import MANIFEST, probe

# A user's function may give other round-off on another machine, or work in single precision.
_SAME_VALUES = 1e-7


def load(
    path: str | os.PathLike[str],
    *,
    dictionary: "DictionaryLike | None" = None,
    kernel: ReproducingKernel | KernelFunction | None = None,
) -> Any:
    """The result that `save` wrote. Nothing in the file is unpickled or run.

    A loaded Galerkin operator has no data, so it projects only functions in its dictionary's span.

    Parameters
    ----------
    path
        The file.
    dictionary, kernel
        Needed if they were your own functions, or held some. Pass the whole dictionary, as it was
        first given. It is checked against values in the file.

    Raises
    ------
    FileError
        If the file is damaged, or is from a later version of the format.
    """
    file = as_path(path)
    own = {
        "dictionary": None if dictionary is None else as_dictionary(dictionary, "dictionary"),
        "kernel": kernel
        if kernel is None or isinstance(kernel, ReproducingKernel)
        else ReproducingKernel(kernel),
    }
    with reading(file):
        with file.open("rb") as opened:
            zipped = opened.read(2) == b"PK"
        if not zipped:
            raise FileError(
                f"{file} was not written by koopalg.save. For measurements, use read_data."
            )
        with zipfile.ZipFile(file) as archive:
            require_memory(sum(m.file_size for m in archive.infolist()), f"Loading {file}", "")
            graph = _Graph(file, archive, own)
            result = graph.read()
    for owner, (count, expected) in graph.checks:
        _require_same_values(file, owner, count, expected)
    return result


class _Graph:
    def __init__(self, path: Path, archive: zipfile.ZipFile, own: dict[str, Any]) -> None:
        self.path, self.archive, self.own = path, archive, own
        self.objects: list[Any] = []
        self.checks: list[tuple[Any, Any]] = []
        self.arrays: dict[int, Any] = {}

    def read(self) -> Any:
        if MANIFEST not in self.archive.namelist():
            raise FileError(
                f"{self.path} was not written by koopalg.save. For measurements, use read_data."
            )
        manifest = json.loads(self.archive.read(MANIFEST))
        if manifest["version"] not in range(1, schema.VERSION + 1):
            raise FileError(
                f"{self.path} is in version {manifest['version']} of the format, and this koopalg "
                f"reads up to version {schema.VERSION}. Install a newer koopalg."
            )
        for node in schema.migrated(manifest["nodes"], manifest["version"]):
            self.objects.append(node and self._object(node["node"], node))
        root = schema.KINDS.get(manifest["nodes"][manifest["root"]["ref"]]["node"])
        require(root and root.is_result, "the root")
        return self._decode(manifest["root"])

    def _object(self, tag: str, node: dict[str, Any]) -> Any:
        if tag in ("own_dictionary", "own_kernel"):
            role = tag.removeprefix("own_")
            if self.own[role] is None:
                raise FileError(
                    f"{self.path} was made with your own {role}, {node['name']}, which no file can "
                    f"hold. Pass it again: load(path, {role}=...)."
                )
            return self.own[role]
        kind = schema.KINDS[tag]
        try:
            value = kind.object_of({f: self._decode(node[f]) for f in kind.fields if f in node})
        except (KoopalgError, ValueError) as error:
            raise FileError(f"{self.path} is damaged. In a node of kind {tag}, {error}") from error
        if node.get("check") is not None:
            self.checks.append((value, self._decode(node["check"])))
        return value

    def _decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self._decode, value))
        if not isinstance(value, dict):
            return value
        ((form, content),) = value.items()
        if form == "ref":
            return self.objects[content]
        if form == "sparse":
            *arrays, shape = self._decode(content)
            matrix: Any = scipy.sparse.csr_array(tuple(map(np.array, arrays)), shape)
            matrix.check_format()
            return matrix
        if form == "float":
            return float(content)
        if content not in self.arrays:
            with self.archive.open(f"{content}.npy") as member:
                self.arrays[content] = read_only(
                    np.lib.format.read_array(member, allow_pickle=False)
                )
                # The checksum is tested when the end of the member is reached.
                if member.read(1):
                    raise ValueError("an array is longer than its header says")
        return self.arrays[content]


def _require_same_values(path: Path, owner: Any, count: int, expected: Any) -> None:
    found, scale = probe(owner, count), np.abs(expected).max(axis=0)
    slack = _SAME_VALUES * scale + 1e-14 * scale.max()
    if found.shape != expected.shape or np.any(np.abs(found - expected) > slack):
        given = owner.kernel if isinstance(owner, Sections) else owner.dictionary
        raise FileError(
            f"{given!r} is not what {path} was made with: its values differ from those in the "
            "file. Pass the whole of it, as it was first given."
        )
