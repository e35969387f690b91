"""Densities and sets in the span of any dictionary, from the operator's dense matrix."""

import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.feedback import warn
from koopalg._support.sparse import to_dense
from koopalg._support.values import Array, lazy
from koopalg.data.folds import Selected
from koopalg.dictionaries.dictionary import Dictionary, evaluate
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Geometry
from koopalg.evidence.jackknife import replicates_of, standard_error
from koopalg.evidence.policy import BLOCKS
from koopalg.evidence.steps import Steps
from koopalg.koopman.sets.constant import constant_in, keeps_mass, require_held
from koopalg.koopman.sets.dynamics import (
    FEW_STEPS,
    NOT_UNIQUE,
    ROUNDOFF,
    UNRESOLVED,
    Dynamics,
    Sets,
    matched,
    pooled,
    real_basis,
    require_room,
)
from koopalg.linalg.factor.basis import range_of
from koopalg.linalg.pcca import between_plateaus
from koopalg.linalg.products import multiply
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.slow import slow_subspace
from koopalg.results.partition import Retention, labels_of
from koopalg.sources.combination import Combination

# So many states fix a set's share to 1%, and fill a picture. Wide states get 32 MiB.
_SAMPLED, _SAMPLED_VALUES = 4000, 2**22
# A smooth function dips a little below 0 beside a density's edge. Beyond this it is not resolved.
_MOST_NEGATIVE = 0.05
# Half of the digits: images that are smaller than this are round-off.
_LEAST_IMAGE = 1e-7


@attrs.frozen(slots=False, eq=False)
class Smooth(Dynamics):
    """The compression on a geometry. A replicate takes its states and its side from the `whole`."""

    geometry: Geometry
    dt: float | None
    whole: "Smooth | None" = None

    def density(self) -> Array:
        """The constant, projected onto the stationary functions along the other eigenfunctions."""
        one, forward = self._constant[0], self._matrix.conj().T
        values, right, left = eigen.eigentriples(forward)
        rates = np.abs(values - self._rest)
        still = rates <= rates.min() + ROUNDOFF * (np.abs(forward).max() + self._rest)
        right, dual = right[:, still], left[:, still].conj().T
        density = right @ np.linalg.lstsq(dual @ right, dual @ one)[0]
        density = (density.real if np.isrealobj(forward) else density) / np.vdot(one, density).real
        if still.sum() > 1:
            warn(NOT_UNIQUE.format(f": {still.sum():,} independent functions are stationary"))
        elif self._is_unresolved(values[~still], left[:, ~still]):
            warn(UNRESOLVED)
        coefficients = multiply(self.geometry.basis.to_coefficients, density)
        if self.geometry.source.windows is not None:
            masses = self._sample[1] * self._values(coefficients[:, None])[:, 0].real
            if (negative := -masses[masses < 0].sum() / np.abs(masses).sum()) > _MOST_NEGATIVE:
                warn(
                    f"{negative:.0%} of this density's mass is negative, so the dictionary does "
                    "not resolve it. It may be singular, as on an attractor, or mass may leave "
                    "the region of the data. Indicators tell which."
                )
        return coefficients

    def sets(self, count: int, coherent: bool) -> Sets:
        """From Schur vectors, or for coherent sets from singular functions."""
        require_held((self.whole or self)._constant[1])
        require_room(count, self.geometry.dimension, "dimension")
        if coherent:
            whitening = self._whitening_of_images()
            require_room(count, whitening.shape[1], "independent image")
            left, values, right = np.linalg.svd(self._matrix @ whitening, full_matrices=False)
            vectors = left[:, :count], whitening @ right[:count].conj().T
            values = values[: count + 1].clip(max=1)
        else:
            values, slow = slow_subspace(self._matrix, count, self._rest)
            vectors = slow, slow
        before, after = (multiply(self.geometry.basis.to_coefficients, v) for v in vectors)
        functions, weights = self._values(before), self._sample[1]
        basis, closed = real_basis(functions, weights)
        mixing = basis @ between_plateaus((functions @ basis).real, weights / weights.sum())
        before, after = before @ mixing, after @ mixing
        if np.isrealobj(self._matrix):
            before, after = before.real, after.real
        return Sets(before, after, values, closed)

    def doubts(self, coherent: bool) -> list[str]:
        """There are none beyond those of the operator."""
        return []

    def weighed(self, sets: Sets, later: bool) -> tuple[Array, Array, Array]:
        """A sample of the nodes, or of their successors where those are known."""
        (paths, weights), steps = self._sample, self._steps
        if later and steps is not None and steps.image is not None:
            paths = steps.image(paths)[:, None]
        elif later and self.geometry.source.image_kind == "snapshots":
            paths = paths[:, 1:]
        paths = paths[:, : self._dictionary.span]
        functions = Combination.of(self._dictionary, sets.after if later else sets.before, None)
        return paths, weights, labels_of(evaluate(functions, paths)[:, 0])

    def retention(self, sets: Sets, coherent: bool) -> Retention:
        """Counted in each block with the sets of the others, if there are pairs to count."""
        if (steps := self._steps) is None:
            return self._modelled_retention(sets, coherent)
        parts = [sets]
        if steps.blocks is not None:
            rests = steps.replicates(self.geometry)
            parts = [part for _, part in self._refitted(rests, sets, coherent)]
        columns = np.hstack([side for part in parts for side in (part.before, part.after)])
        functions, count = Combination.of(self._dictionary, columns, None), sets.before.shape[1]
        flows = steps.flows(functools.partial(_by_set, functions, count), count + 1)
        return pooled([block.toarray() for block in flows], exact=True)

    def shares(self, sets: Sets, later: bool) -> Array:
        """Without the data, the few kept states would give them roughly, so memberships do."""
        if self.geometry.source.has_data:
            return super().shares(sets, later)
        one, to_coordinates = self._constant[0], self.geometry.basis.to_coordinates
        functions = multiply(to_coordinates, sets.after if later else sets.before)
        masses = (one.conj() @ (self._matrix @ functions if later else functions)).real
        return np.asarray(masses / masses.sum())

    @property
    def _rest(self) -> float:
        return 0.0 if self.dt is None else 1.0

    @property
    def _dictionary(self) -> Dictionary:
        return self.geometry.source.bound("Finding sets").dictionary

    @lazy
    def _steps(self) -> Steps | None:
        return Steps.of(self.geometry.source)

    @lazy
    def _constant(self) -> tuple[Array, float]:
        return constant_in(self.geometry)

    @lazy
    def _is_transfer(self) -> bool:
        if self.whole is not None:
            return self.whole._is_transfer
        self.geometry.require_dense("A density or a set on these functions")
        matrix = self.geometry.compression.inside
        return keeps_mass(self.geometry, matrix, self._constant, self._rest)

    @lazy
    def _matrix(self) -> Array:
        """The matrix that advances observables."""
        transfer, inside = self._is_transfer, self.geometry.compression.inside
        return inside.conj().T if transfer else inside

    @lazy
    def _sample(self) -> tuple[Array, Array]:
        """Some windows, drawn with no regard to their weights, and those weights."""
        if self.whole is not None:
            return self.whole._sample
        windows = self.geometry.source.states("Finding sets")
        room = max(
            FEW_STEPS, min(_SAMPLED, _SAMPLED_VALUES // (windows.length * windows.state_size))
        )
        if windows.trajectory_weights is None and not isinstance(windows, Selected):
            paths = windows.spread(room)
            return paths, np.ones(len(paths))
        share, rng, found = room / windows.count, np.random.default_rng(0), []
        for block in windows.blocks(room):
            drawn = rng.random((len(block.weights), block.width)) < share
            members, starts = np.nonzero(drawn & (block.weights[:, None] > 0))
            times = starts[:, None] + np.arange(windows.length)
            found.append((block.paths[members[:, None], times], block.weights[members]))
        paths, weights = map(np.concatenate, zip(*found, strict=True))
        return paths, weights

    def _values(self, coefficients: Array) -> Array:
        functions = Combination.of(self._dictionary, coefficients, None)
        return evaluate(functions, self._sample[0][:, : functions.span])[:, 0]

    def _is_unresolved(self, values: Array, functions: Array) -> bool:
        """Whether the next eigenvalue is within three standard errors of the stationary one."""
        source = self.geometry.source
        sampled = source.windows is not None and source.windows.trajectory_weights is None
        if (
            not len(values)
            or not sampled
            or self._is_transfer
            or getattr(source, "weighted", False)
        ):
            return False
        j = int(np.abs(values - self._rest).argmin())
        residual = np.linalg.norm(self.geometry.compression.outside @ functions[:, j])
        return bool(
            abs(values[j] - self._rest) < residual * math.sqrt(FEW_STEPS / (source.snapshots or 1))
        )

    def _whitening_of_images(self) -> Array:
        """Columns of coordinates that are orthonormal for the measure a step later."""
        geometry = self.geometry
        if geometry.source.image_kind in ("snapshots", "composition"):
            _, sizes, axes = range_of(geometry.compression.stack, _LEAST_IMAGE)
            return np.asarray(axes.conj().T / sizes)
        geometry.source.data("The measure of the later states")
        later = geometry.functions((self._matrix.conj().T @ self._constant[0])[:, None])
        assert later is not None
        squares, axes = np.linalg.eigh(
            to_dense(geometry.source.multiplication(geometry.basis, later))
        )
        return np.asarray(
            axes[:, squares > _LEAST_IMAGE] / np.sqrt(squares[squares > _LEAST_IMAGE])
        )

    def _refitted(
        self, geometries: Iterator[Geometry], sets: Sets, coherent: bool
    ) -> Iterator[tuple["Smooth", Sets]]:
        count, labels = sets.before.shape[1], labels_of(self._values(sets.before))
        for geometry in geometries:
            found = (part := Smooth(geometry, self.dt, self)).sets(count, coherent)
            others = labels_of(self._values(found.before))
            yield part, found.reordered(matched(labels, others, self._sample[1], count))

    def _modelled_retention(self, sets: Sets, coherent: bool) -> Retention:
        values = self._coarse_diagonal(sets)
        geometry, source = self.geometry, self.geometry.source
        try:
            steps = Steps(source.data("")) if source.has_data else None
            rests = steps.replicates(geometry) if steps else replicates_of(geometry, BLOCKS)
            parts = self._refitted(rests, sets, coherent)
            errors = standard_error(np.array([part._coarse_diagonal(s) for part, s in parts]))
        except KoopalgValueError:
            errors = np.full(len(values), np.inf)
        period = "one unit of time" if self.dt is None else "one step"
        note = (
            f"With no pairs to count, retention is the operator's own estimate over {period}. It "
            "overlooks brief crossings of a boundary, and so runs high."
        )
        return Retention(values, errors, note)

    def _coarse_diagonal(self, sets: Sets) -> Array:
        """The diagonal of the small matrix by which the operator mixes the memberships."""
        before, after = (
            multiply(self.geometry.basis.to_coordinates, s) for s in (sets.before, sets.after)
        )
        mixing = np.linalg.lstsq(before, self._matrix @ after)[0].real
        return np.asarray(
            (scipy.linalg.expm(mixing) if self.dt is None else mixing).diagonal().clip(0, 1)
        )


def _by_set(
    functions: Combination, count: int, paths: Array, folds: Array
) -> Callable[[int, bool], Array]:
    """A labeller that judges each window by the sets of its own block. No set is number `count`."""
    values = evaluate(functions, paths)
    values = values.reshape(*values.shape[:2], -1, 2, count)
    members, times = np.arange(len(folds))[:, None], np.arange(folds.shape[1])
    return lambda at, later: labels_of(values[members, times + at, folds, int(later)]) % (count + 1)
