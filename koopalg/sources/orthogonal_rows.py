"""The rows of an orthogonal dictionary, from which 𝒦 is applied with no N × N matrix."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.sparse import to_dense
from koopalg._support.values import Array, Value, lazy
from koopalg.data.windows import WindowBlock, Windows
from koopalg.dictionaries import Indicators
from koopalg.dictionaries.dictionary import Bound, Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.factor.basis import DiagonalBasis
from koopalg.linalg.factor.pair_factor import PairFactor, sampling_noise
from koopalg.linalg.factor.streaming import (
    StreamingFactor,
    merged_factor,
    triangular_factor,
    working_bytes,
)
from koopalg.linalg.products import multiply, multiply_adjoint
from koopalg.sources.source import Target

MATRIX_FREE = (
    "These need no matrix: spectrum(count), eig(count), svd(count), residual(z, g), resolvent(z), "
    "inverse(), exp(), K @ g, K ** n, forecast, predict, and anything on K.restrict(observables)."
)

# Half the digits: far above round-off, and far below what an inexact quadrature leaves.
_ORTHOGONAL_TO = 1e-8
# Dense rows are kept up to 128 MiB each of X and Y, and beyond that are evaluated again.
_KEPT_DENSE_VALUES = 2**24


@attrs.frozen(slots=False, eq=False)
class OrthogonalRows(Value):
    """The rows of W^½Ψ_X and W^½Ψ_Y. Sparse or small ones are kept, and others are made again.

    If they are `stored`, the windows are only witnesses.
    """

    dictionary: Dictionary
    windows: Windows
    images: bool
    stored: tuple[Any, Any] | None = None

    @lazy
    def bound(self) -> Bound:
        """The dictionary on these states."""
        return Bound(self.dictionary, self.windows.sample())

    @property
    def size(self) -> int:
        """N, the number of functions."""
        return self.bound.size

    @lazy
    def norms(self) -> Array:
        """The norm of each function, once the claim of orthogonality has been tested."""
        probes = np.random.default_rng(0).standard_normal((self.size, 2))
        norms = np.sqrt(sum((abs(X) ** 2).sum(axis=0) for X, _ in self.pairs()))
        if not (np.isfinite(norms).all() and norms.any()):
            raise KoopalgValueError(f"{self.dictionary!r} is all zero on the data, or overflows.")
        probes[norms == 0], scales = 0, np.where(norms > 0, norms, 1.0)[:, None]
        back = sum(multiply_adjoint(X, X @ (probes / scales)) for X, _ in self.pairs()) / scales
        if (error := np.linalg.norm(back - probes) / np.linalg.norm(probes)) > _ORTHOGONAL_TO:
            raise KoopalgValueError(
                f"{self.dictionary!r} is not orthogonal on this data: its scaled Gram matrix moves "
                f"a random vector by {error:.1e}. Use a quadrature that is exact for it, or do not "
                "declare it orthogonal."
            )
        return np.asarray(norms)

    @property
    def noise(self) -> float:
        """No rank is decided, so this is only reported."""
        return sampling_noise(self.windows.weighted_count, self.size, self.windows.precision)

    @lazy
    def basis(self) -> DiagonalBasis:
        """The functions that do not vanish, each scaled to norm 1."""
        return DiagonalBasis.of(self.norms)

    @lazy
    def factor(self) -> PairFactor:
        """The dense factor, for the operations that need one."""
        columns = self.size * (1 + self.images)
        require_memory(
            working_bytes(max(self.windows.count, columns), columns),
            f"A dense operation on {self.size:,} functions",
            MATRIX_FREE,
        )
        stream = StreamingFactor(columns, self.windows.count)
        for pair in self.pairs():
            for rows in slices(pair[0].shape[0], piece_rows(columns)):
                stream.add(np.hstack([to_dense(part[rows]) for part in pair[: 1 + self.images]]))
        triangle = stream.triangle()
        return PairFactor(triangle[:, : self.size], triangle[:, self.size :], self.noise)

    def pairs(self) -> Iterator[tuple[Any, Any]]:
        """Blocks (X, Y), up to a rotation of their rows."""
        return iter([self.stored] if self.stored else self._kept or self._evaluated())

    @lazy
    def _kept(self) -> list[tuple[Any, Any]]:
        if not self.bound.is_sparse:
            small = self.windows.count * self.size <= _KEPT_DENSE_VALUES
            return list(self._evaluated()) if small else []
        if isinstance(self.dictionary, Indicators):
            return [self._transitions()]
        stacks = zip(*self._evaluated(), strict=True)
        X, Y = (scipy.sparse.vstack(stack, format="csr") for stack in stacks)
        return [(X, Y)]

    def _transitions(self) -> tuple[Any, Any]:
        """One row for each pair of cells, with all its weight, so memory does not grow with M."""
        size = self.size
        counts: Any = scipy.sparse.csr_array((size + 1, size + 1))
        for block, roots in self._blocks():
            cells = [self._rows(block, lag, np.ones_like(roots)) for lag in (0, self.images)]
            places = tuple(
                size - (rows @ (size - np.arange(size))).astype(np.intp) for rows in cells
            )
            counts += scipy.sparse.csr_array((roots.ravel() ** 2, places), counts.shape)
        counts = counts.tocoo()
        rows, shape = np.arange(counts.nnz), (counts.nnz, size + 1)
        X, Y = (
            scipy.sparse.csr_array((np.sqrt(counts.data), (rows, cells)), shape)[:, :size]
            for cells in counts.coords
        )
        return X, Y

    def _evaluated(self) -> Iterator[tuple[Any, Any]]:
        for block, roots in self._blocks():
            X = self._rows(block, 0, roots)
            yield X, self._rows(block, 1, roots) if self.images else X

    def _blocks(self) -> Iterator[tuple[WindowBlock, Array]]:
        widest = max(self.windows.state_size, 1 if self.bound.is_sparse else self.size)
        with progress(self.windows.weighted_count, "snapshots") as advance:
            for block in self.windows.blocks(piece_rows(widest)):
                yield block, np.repeat(np.sqrt(block.weights), block.width)[:, None]
                advance(block.width * len(block.weights))

    def _rows(self, block: WindowBlock, lag: int, roots: Array) -> Any:
        values = self.bound.matrix(block.paths[:, lag : lag + block.width].reshape(len(roots), -1))
        entries = values.data if self.bound.is_sparse else values
        if values.shape[1] != self.size or not np.isfinite(entries).all():
            raise KoopalgValueError(
                f"{self.dictionary!r} must give {self.size:,} finite values at each state, and "
                f"does not for some from {block.place(0, 0)} on."
            )
        return (
            scipy.sparse.diags_array(roots[:, 0]) @ values
            if self.bound.is_sparse
            else roots * values
        )

    def apply(self, vectors: Array, adjoint: bool = False) -> Array:
        """The compression of 𝒦, or its adjoint, on orthonormal coordinates."""
        T = self.basis.to_coefficients
        coefficients, pairs = (
            multiply(T, vectors),
            (p[::-1] if adjoint else p for p in self.pairs()),
        )
        pairings = sum(multiply_adjoint(X, multiply(Y, coefficients)) for X, Y in pairs)
        return multiply_adjoint(T, np.asarray(pairings))

    def step_errors(self, before: Array, after: Array) -> Array:
        """‖𝒦f − g‖ for each column f and g of two matrices of coordinates, summed over the data."""
        f, g = (multiply(self.basis.to_coefficients, vectors).T for vectors in (before, after))
        f, squares = np.broadcast_to(f, g.shape), np.zeros(len(g))
        for X, Y in self.pairs():
            for j in range(len(g)):
                squares[j] += np.linalg.norm(multiply(Y, f[j]) - multiply(X, g[j])) ** 2
        return np.asarray(np.sqrt(squares))

    def apply_gram_of_images(self, vectors: Array) -> Array:
        """The compression of 𝒦*𝒦, on orthonormal coordinates."""
        T = self.basis.to_coefficients
        images = (multiply_adjoint(Y, multiply(Y, multiply(T, vectors))) for _, Y in self.pairs())
        return multiply_adjoint(T, np.asarray(sum(images)))

    def leave_one_out_residuals(self, points: Array, vectors: Array) -> Array:
        """The residuals of unit columns, when each snapshot is predicted from all the others.

        Where no other snapshot sees a function, the prediction is the mean.
        """
        T = self.basis.to_coefficients
        given, fitted = multiply(T, vectors), multiply(T, images := self.apply(vectors))
        inverse_squares = np.asarray((abs(T) ** 2).sum(axis=1)).ravel()
        squares = np.sum(np.abs(images - vectors * points) ** 2, axis=0)
        weight = lone_weight = sums = lone_sums = 0.0
        for block, roots in self._blocks():
            X, Y = (self._rows(block, lag, roots) for lag in (0, 1))
            slack, after = 1 - abs(X) ** 2 @ inverse_squares, multiply(Y, given)
            lone = slack < _ORTHOGONAL_TO
            errors = (after - multiply(X, fitted)) / np.where(lone, 1.0, slack)[:, None]
            squares += np.sum(np.abs(np.where(lone[:, None], after, errors)) ** 2, axis=0)
            weight, lone_weight = weight + np.sum(roots**2), lone_weight + np.sum(roots[lone] ** 2)
            sums, lone_sums = sums + roots.T @ after, lone_sums + roots[lone].T @ after[lone]
        mean = np.ravel((sums - lone_sums) / max(weight - lone_weight, _ORTHOGONAL_TO * weight))
        squares += lone_weight * np.abs(mean) ** 2 - 2 * (mean.conj() * np.ravel(lone_sums)).real
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def factor_of(self, coefficients: Array) -> PairFactor:
        """The factor of a few combinations of the functions."""
        triangles = [
            triangular_factor(
                np.hstack([multiply(m, coefficients) for m in pair[: 1 + self.images]])
            )
            for pair in self.pairs()
        ]
        triangle, size = merged_factor(triangles), coefficients.shape[1]
        return PairFactor(triangle[:, :size], triangle[:, size:], self.noise)

    def beside(self, target: Target) -> Iterator[tuple[Any, Array, Array]]:
        """Weighted values of the dictionary and of a target, and the roots of the weights."""
        start = 0
        target = self.windows.in_block_order(target) if isinstance(target, np.ndarray) else target
        for block, roots in self._blocks():
            if isinstance(target, np.ndarray):
                values, start = target[start : start + len(roots)], start + len(roots)
            else:
                paths = block.paths[:, : block.width + target.span - 1]
                values = Bound(target, self.windows.sample()).checked(paths, block.place)
            yield self._rows(block, 0, roots), roots * values.reshape(len(roots), -1), roots[:, 0]
