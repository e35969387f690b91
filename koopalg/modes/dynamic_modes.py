"""Dynamic mode decomposition, with a residual for each mode."""

from collections.abc import Iterable
from typing import Any, Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_threshold, as_tolerance
from koopalg._support.arrays import finite_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, lazy
from koopalg.data import SnapshotData
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Rank, as_rank
from koopalg.koopman.forecasting import require_bounded
from koopalg.koopman.prediction import last_states
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.spectral.schur import leading_schur
from koopalg.modes.amplitudes import ModalFit, evolve
from koopalg.modes.decomposition import Decomposition, StateEvidence
from koopalg.modes.modal_schur import ModalSchurForm
from koopalg.modes.sparsity import support_of_size, supports
from koopalg.results import Spectrum
from koopalg.results.eigenbasis import expand
from koopalg.results.schur import Selection, selected
from koopalg.results.spectrum import ranked
from koopalg.results.table import columns_of

# An image this small, beside the largest eigenvalue, is round-off and has no direction.
_VANISHING_IMAGE = 1e-12
# Amplitudes that are conjugate to this were meant to be, and give a real field.
_CONJUGATE_TO = 1e-9


def dmd(
    data: SnapshotData,
    *,
    rank: Rank = None,
    tolerance: float | None = None,
    scale: bool = True,
    point_weights: ArrayLike | None = None,
) -> "DynamicModes":
    """The Ritz pairs of the linear map 𝔸 = YX⁺ that takes each state to the next.

    It makes one pass over the data. For M pairs of d coordinates and n = min(M, d), that takes
    O(Mdn) time and O(n²) memory.

    Parameters
    ----------
    data
        One trajectory, several, or loose pairs. Their weights are used.
    rank
        The most modes to compute, or "auto" for as many as best predict the next snapshot.
    tolerance
        Drop the singular values of X that are at most this fraction of the largest. The default
        is the round-off times the larger dimension, or just above the noise of float32 input.
    scale
        Divide each pair by the norm of its first state, so that small snapshots are resolved as
        well as large ones. It is given up if it makes the `misfit` three times worse, as when the
        small ones are mostly noise. Coordinates are not scaled, so they should have like units.
    point_weights
        A weight for each point of a state, such as its cell's area. Every norm is then
        (Σ w|x|²)^½. It has the state's shape, or length 1 along axes on which it does not depend.
        A point of weight zero is left out, and is NaN in the modes.

    Examples
    --------
    >>> field = np.array([[1, 2, 2], [0, 0, 4]]) / 5
    >>> modes = dmd(SnapshotData.from_trajectory([3 * 0.5**k * field for k in range(5)]))
    >>> modes.eigenvalues.round(12), modes.modes.shape, abs(modes.amplitudes()).round(12)
    (array([0.5+0.j]), (1, 2, 3), array([3.]))
    """
    as_instance(data, SnapshotData, "data", "Wrap a series as SnapshotData.from_trajectory(x).")
    basis = Decomposition.of(
        StateEvidence.of(data, as_rank(rank), as_tolerance(tolerance), bool(scale), point_weights)
    )
    return ranked(DynamicModes, basis.eigenvalues, basis.residuals, data.dt, basis)


@attrs.frozen(slots=False, eq=False, repr=False)
class DynamicModes(Spectrum):
    """The `Spectrum` that `dmd` gives, with a unit mode z for each eigenvalue.

    The residual is ‖𝔸z − λz‖. It concerns the matrix 𝔸 and not the Koopman operator, and is zero
    whenever the modes span all the data. `misfit` then tells whether any linear map fits.

    A selection, such as ``verified(1e-6)``, ``[:5]`` or `sparse`, is a `DynamicModes` too, and
    fits its amplitudes anew.
    """

    _basis: Decomposition
    _chosen: Array
    _validated: bool = False

    @lazy
    def modes(self) -> Array:
        """The Ritz modes, of shape `(k, *state_shape)`. They lie in the span of the states x."""
        return self._pairs.points.fields(self._unit_states)

    @lazy
    def exact_modes(self) -> Array:
        """𝔸z/λ, scaled to norm 1, which lies in the span of the images y. If 𝔸z = 0, it is z."""
        fields = self._evidence.lift.fields(self._vectors, advanced=True)
        fields = fields * np.exp(-1j * np.angle(self.eigenvalues))[:, None]
        floor = _VANISHING_IMAGE * np.abs(self._basis.eigenvalues).max()
        if (vanishing := np.array([column_norms(f) <= floor for f in fields], bool)).any():
            fields[vanishing] = self._evidence.lift.fields(self._vectors[:, vanishing])
        return self._pairs.points.fields(_normalized(fields))

    @property
    def rank(self) -> int:
        """How many singular values were kept, whatever has been selected since."""
        return self._evidence.rank

    @property
    def tolerance(self) -> float:
        """The tolerance that was used."""
        return self._evidence.tolerance

    @property
    def singular_values(self) -> Array:
        """Those of X, after any scaling, kept and dropped, as fractions of the largest."""
        return self._evidence.ritz.singular_values

    @property
    def misfit(self) -> float:
        """‖Y − 𝔸X‖/‖Y‖ at the kept rank, after any scaling: how far the data is from linear."""
        return self._evidence.ritz.misfit

    def amplitudes(
        self,
        weights: ArrayLike | None = None,
        *,
        method: Literal["least_squares", "first"] = "least_squares",
    ) -> Array:
        """The a_j in x_t ≈ Σ a_j λ_jᵗ z_j. Several trajectories or pairs get a row each.

        Parameters
        ----------
        weights
            The ω_t in Σ ω_t²‖error at t‖², one for each state of the longest trajectory. The last
            may be left out. The default is 1 for each state that has an image, the columns of X.
        method
            ``"first"`` fits the first state alone.
        """
        if method not in ("least_squares", "first") or (method == "first" and weights is not None):
            raise KoopalgValueError(
                f'method must be "least_squares", or "first" with no weights, not {method!r}.'
            )
        rows = np.empty((len(self._fit.lengths), 0), np.complex128)
        if len(self):
            rows = self._fit.from_first() if method == "first" else self._fit.least_squares(weights)
        rows = self._symmetrized(rows.astype(np.complex128))
        return rows[0] if len(rows) == 1 else rows

    def reconstruct(self, amplitudes: ArrayLike | None = None) -> Array | list[Array]:
        """Σ a_j λ_jᵗ z_j at the times of the data: one array, or a list with one a trajectory.

        It is real if the data is, and if the modes and amplitudes come in conjugate pairs.
        """
        rows = zip(self._amplitude_rows(amplitudes), self._fit.lengths, strict=True)
        trajectories = [self._superposition(a, length, 0) for a, length in rows]
        return trajectories[0] if len(trajectories) == 1 else trajectories

    def reconstruction_error(self, amplitudes: ArrayLike | None = None) -> float:
        """‖X − its reconstruction‖/‖X‖ over the states that have an image, with their weights."""
        return self._fit.error(self._amplitude_rows(amplitudes))

    def predict(self, state: ArrayLike | None = None, steps: int = 1) -> Array:
        """The states 1 to `steps` steps after a given one, with shape `(steps, *state_shape)`.

        The state is expanded in the modes by least squares. The default is the last state of the
        data, if that is one trajectory.
        """
        count, start = as_count(steps, "steps", 0), last_states(state, self._pairs, 1)
        a = expand(self._unit_states.T, start[0]).astype(np.complex128)
        return self._superposition(a if start.imag.any() else self._symmetrized(a), count, 1)

    def sparse(
        self,
        penalty: float | None = None,
        *,
        count: int | None = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """The modes that survive adding ``penalty·Σ|a_j|`` to the least squares of `amplitudes`.

        Parameters
        ----------
        penalty
            It has the units of the data.
        count
            In its place, how many modes to keep. If no penalty gives so many, as when that would
            split a conjugate pair, the next smaller set is returned.
        weights
            As in `amplitudes`.
        """
        if (penalty is None) == (count is None):
            raise KoopalgValueError("Give either a penalty or a count of modes.")
        if penalty is not None:
            return self.sparse_path([penalty], weights=weights)[0]
        if as_count(count, "count", 0) >= len(self):
            return self
        return self[support_of_size(*self._fit.lasso(weights), as_count(count, "count", 0))]

    def sparse_path(
        self, penalties: Iterable[float], *, weights: ArrayLike | None = None
    ) -> list[Self]:
        """`sparse` at each penalty, for less work than one call each."""
        as_instance(penalties, Iterable, "penalties")  # type: ignore[type-abstract]
        levels = [as_threshold(penalty, "penalty") for penalty in penalties]
        if not len(self):
            return [self] * len(levels)
        return [self[kept] for kept in supports(*self._fit.lasso(weights), levels)]

    def schur(self, select: Selection = None) -> ModalSchurForm:
        """Orthonormal fields that span these modes, or those that `select` picks from them.

        They stay well conditioned where the modes are nearly parallel. `select` is as in
        `GalerkinOperator.schur`.
        """
        space, compression = self._basis.space, self._evidence.compression
        triangle, vectors = leading_schur(compression.inside, selected(self, select))
        return ModalSchurForm(triangle, vectors, space, compression.outside, self._evidence.lift)

    def to_xarray(self) -> Any:
        """The `modes` as a DataArray, with the coordinates of the data if it came from xarray.

        Along its first dimension, "mode", are the columns of `to_frame`. It needs the ``io`` extra.
        """
        return self._pairs.points.to_xarray(
            self.modes, "mode", columns_of(self), self._unit / self._pairs.stride
        )

    @property
    def _evidence(self) -> StateEvidence:
        return self._basis.evidence

    @property
    def _pairs(self) -> Windows:
        return self._evidence.lift.states.pairs

    @lazy
    def _unit_states(self) -> Array:
        return _normalized(self._evidence.lift.fields(self._vectors))

    @property
    def _vectors(self) -> Array:
        return self._basis.vectors[:, self._chosen].astype(np.complex128)

    @lazy
    def _fit(self) -> ModalFit:
        modes = self._evidence.ritz.basis @ self._vectors
        return ModalFit(
            self._evidence.lift.states, modes, self.eigenvalues, self._evidence.data.weights
        )

    @lazy
    def _conjugates(self) -> Array | None:
        """Where each mode's conjugate is, if the data is real and they are all here."""
        if self._pairs.dtype.kind == "c":
            return None
        # LAPACK lists each pair together, with the positive imaginary part first.
        partners = self._chosen + np.sign(self.eigenvalues.imag).astype(np.intp)
        places = {index: place for place, index in enumerate(self._chosen.tolist())}
        if len(places) < len(self) or not places.keys() >= set(partners.tolist()):
            return None
        return np.array([places[index] for index in partners.tolist()], np.intp)

    def _symmetrized(self, amplitudes: Array) -> Array:
        if self._conjugates is None:
            return amplitudes
        return np.asarray((amplitudes + amplitudes[..., self._conjugates].conj()) / 2)

    def _amplitude_rows(self, amplitudes: ArrayLike | None) -> Array:
        given = self.amplitudes() if amplitudes is None else finite_copy(amplitudes, "amplitudes")
        shape = (len(self._fit.lengths), len(self))
        if np.atleast_2d(given).shape != shape:
            raise KoopalgValueError(
                f"amplitudes has shape {given.shape}, but must have {shape[shape[0] == 1 :]}, as "
                "amplitudes() gives for these modes."
            )
        return given.reshape(shape)

    def _superposition(self, a: Array, count: int, first: int) -> Array:
        size = self._pairs.state_size
        require_memory(16 * count * (size + len(self)), f"{count:,} states", "Ask for fewer.")
        terms = require_bounded(evolve(a, self.eigenvalues, count, first), first)
        modes = self._unit_states
        asymmetry = np.abs(a - self._symmetrized(a)).max(initial=0)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._conjugates is None or asymmetry > _CONJUGATE_TO * np.abs(a).max(initial=0):
                states = multiply(terms, modes)
            else:
                states = np.hstack([terms.real, -terms.imag]) @ np.vstack([modes.real, modes.imag])
        return self._pairs.points.fields(require_bounded(states, first))


def _normalized(states: Array) -> Array:
    for state in states:
        state /= column_norms(state)
    return states
