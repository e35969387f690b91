"""The slowest time scales at several lags, which agree where the dictionary has no memory left."""

import functools
from collections.abc import Iterable

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from koopalg._support.arguments import as_count, as_instance
from koopalg._support.feedback import warn, without_warnings
from koopalg._support.values import Array
from koopalg.data import SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.data.subsets import lagged
from koopalg.data.tasks import on_dask
from koopalg.data.windows import Windows
from koopalg.dictionaries import Constant, Dictionary, Indicators
from koopalg.dictionaries.dictionary import Bound, DictionaryLike, as_dictionary
from koopalg.errors import KoopalgValueError
from koopalg.evidence.dense import DenseEvidence
from koopalg.evidence.doubts import VOIDING, warn_of
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.jackknife import standard_error
from koopalg.evidence.steps import Steps
from koopalg.koopman.sets.cells import Cells, by_cell, cells_at
from koopalg.linalg.krylov import largest_eigenpairs, left_eigenvectors, worth_iterating
from koopalg.linalg.spectral import eigen
from koopalg.results.time_scales import ImpliedTimeScales, verdict_of
from koopalg.sources.orthogonal_sampling import sampling_of

# Up to 128 MiB of states are read at once, and their cells are then found once for all the lags.
_KEPT_VALUES = 2**24
# A modulus nearer to 1 than this is the round-off of something that does not decay.
_UNDAMPED = 1 - 1e-12


def implied_time_scales(
    dictionary: DictionaryLike, data: SnapshotData, lags: Iterable[int], count: int = 3
) -> ImpliedTimeScales:
    """The slowest time scales ``−k·dt/log|λ|`` of the Galerkin operator of ``data.lagged(k)``.

    If the dictionary holds the slow eigenfunctions, they do not depend on the lag k. Otherwise they
    rise with it, and the lag from which they agree is the one to fit at. A `KoopalgWarning` says if
    there is none. Reversibility is not assumed, and a complex pair gives its time scale twice.

    Each lag takes two passes over the data. `Indicators` take one, and no dense matrix.

    Parameters
    ----------
    dictionary
        A `Dictionary`, or a function of states. The constant is added to it, and its infinite time
        scale is left out.
    data
        One or more trajectories.
    lags
        Whole numbers of samples, in increasing order.
    count
        How many time scales to give.

    Examples
    --------
    >>> from koopalg import Coordinates
    >>> from koopalg.systems import OrnsteinUhlenbeck
    >>> data = OrnsteinUhlenbeck(0.9).snapshots()
    >>> found = implied_time_scales(Coordinates(), data, [1, 2, 4], count=1)
    >>> found.lag, bool(np.all(abs(found.time_scales + 1 / np.log(0.9)) < 3 * found.errors))
    (1, True)
    """
    functions = as_dictionary(dictionary, "The first argument, dictionary,")
    as_instance(data, SnapshotData, "data", "Wrap a series as SnapshotData.from_trajectory(x).")
    given = as_instance(lags, Iterable, "lags", "Give a list, such as [1, 2, 5].")  # type: ignore[type-abstract]
    steps, count = np.array([as_count(k, "A lag") for k in given]), as_count(count, "count")
    if not len(steps) or np.any(np.diff(steps) <= 0):
        raise KoopalgValueError(
            f"lags must be one or more increasing numbers, not {steps.tolist()}."
        )
    records = [data.lagged(int(k)) for k in steps]
    if isinstance(functions, Indicators):
        found = _on_cells(functions, data, records, steps, count)
    else:
        found = [_on_functions(Constant() + functions, record, count) for record in records]
    moduli, spread = (
        np.stack([m[0] for m in found]),
        np.stack([standard_error(m[1:]) for m in found]),
    )
    decays, times = moduli < _UNDAMPED, data.dt * steps[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = np.where(decays, -times / np.log(moduli), np.inf)
        errors = np.where(decays & (moduli > spread), spread / moduli * scales**2 / times, np.inf)
    result = ImpliedTimeScales(steps, scales, errors, data.dt)
    if result.lag is None and len(steps) > 1:
        warn(verdict_of(result))
    return result


def _on_functions(dictionary: Dictionary, data: SnapshotData, count: int) -> Array:
    """The moduli on all the data, and then without each block."""
    geometry = Geometry(source := sampling_of(dictionary, data))
    warn_of(DenseEvidence(geometry).doubts, *VOIDING)
    parts = Steps(source.windows).replicates(geometry)
    _require_enough(geometry.dimension, count)
    spectra = (np.linalg.eigvals(part.compression.inside) for part in (geometry, *parts))
    return np.stack([_slowest(values, count) for values in spectra])


def _on_cells(
    grid: Indicators, data: SnapshotData, records: list[SnapshotData], lags: Array, count: int
) -> list[Array]:
    pairs = windows_of(data)
    size, numbered = Bound(grid, pairs.sample()).size, _numbered(grid, pairs)
    number = functools.partial(cells_at, grid) if numbered is None else _as_cells
    found, labeller, doubts = [], functools.partial(by_cell, number), list[str]()
    for lag, record in zip(lags, records, strict=True):
        with without_warnings():
            stand_in = numbered and lagged(numbered, int(lag))
        steps = Steps(windows_of(record))
        flows = steps.flows(labeller, size + 1, stand_in)
        cells = Cells.counted(grid, pairs.state_size, steps, flows)
        doubts = doubts or cells.doubts(False)
        found.append(_moduli_of(cells, count))
    for doubt in doubts:
        warn(doubt)
    return found


def _numbered(grid: Indicators, pairs: Windows) -> Windows | None:
    """The same trajectories with the numbers of their cells for states, if they fit in memory."""
    if on_dask(pairs.ensembles) or pairs.count * pairs.state_size > _KEPT_VALUES:
        return None
    cells = ((e, cells_at(grid, e.read())[..., None].astype(np.int32)) for e in pairs.ensembles)
    return attrs.evolve(pairs, ensembles=tuple(attrs.evolve(e, parts=(c,)) for e, c in cells))


def _as_cells(paths: Array) -> Array:
    return paths[..., 0]


def _moduli_of(cells: Cells, count: int) -> Array:
    """The moduli of the chain, and then without each block.

    Those come from the chain's left and right eigenvectors, which gives them to second order.
    """
    kept, flows = cells.chain
    _require_enough(len(kept), count)
    masses = flows.sum(axis=1)
    chain = scipy.sparse.diags_array(1 / masses) @ flows
    if worth_iterating(len(kept), count + 1):
        values, right = largest_eigenpairs(action := aslinearoperator(chain), count + 1)
        left = left_eigenvectors(action, values)
    else:
        values, right, left = eigen.eigentriples(chain.toarray())
        order = np.argsort(-np.abs(values), kind="stable")[: count + 1]
        values, right, left = values[order], right[:, order], left[:, order]
    tests, trials = np.zeros((2, cells.flows.shape[0], count + 1), complex)
    tests[kept], trials[kept] = left.conj() / masses[:, None], right
    inside = np.isin(np.arange(len(tests)), kept).astype(float)
    sums = np.array(
        [[tests.T @ (b @ trials), (tests.T * (b @ inside)) @ trials] for b in cells.blocks]
    )
    rests = [sums[0]] * 2 if len(sums) == 1 else sums.sum(axis=0) - sums
    spectra = [values, *(scipy.linalg.eigvals(*rest) for rest in rests)]
    return np.stack([_slowest(np.nan_to_num(values, posinf=0), count) for values in spectra])


def _slowest(values: Array, count: int) -> Array:
    """The largest moduli but the constant's. A part of the data may lack some, which count as 0."""
    moduli = np.sort(np.abs(np.delete(values, np.abs(values - 1).argmin())))[::-1]
    return np.append(moduli, np.zeros(count))[:count]


def _require_enough(dimension: int, count: int) -> None:
    if dimension <= count:
        raise KoopalgValueError(
            f"Beside the constant, the dictionary has only {dimension - 1:,} of the {count:,} "
            "independent functions that these time scales need. Lower count, or add functions."
        )
