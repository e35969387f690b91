"""One step of a Galerkin operator, as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from koopalg._support.values import Array
from koopalg.algebra import ObservableSpace
from koopalg.algebra.space import geometry_of
from koopalg.data import Quadrature, SnapshotData
from koopalg.data.weights import as_weights
from koopalg.dictionaries import Coordinates
from koopalg.dictionaries.dictionary import DictionaryLike, as_dictionary
from koopalg.errors import KoopalgValueError
from koopalg.evidence.geometry import Rank
from koopalg.koopman import GalerkinOperator

_FLOATS = (np.float64, np.float32)


class KoopmanRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts the next state, by a `GalerkinOperator`.

    ``fit(X)`` takes the rows of X as one trajectory, and ``fit(X, y)`` takes each row of y as the
    state that follows that row of X. A y with another number of columns is taken as a measurement
    of the next state: it is regressed on the dictionary, and there is then no operator.

    Parameters
    ----------
    dictionary
        A `Dictionary`, or a function of states. The default is `Coordinates`.
    rank, tolerance
        Where to truncate the space, as in `ObservableSpace`.
    dt
        The time that one step takes, for the frequencies of `operator_`.

    Examples
    --------
    >>> from koopalg import Delays
    >>> X = np.cos(0.3 * np.arange(50))[:, None]
    >>> model = KoopmanRegressor(Delays(2)).fit(X)
    >>> round(model.score(X), 9), np.angle(model.operator_.spectrum().eigenvalues).round(9)
    (1.0, array([ 0.3, -0.3]))
    """

    def __init__(
        self,
        dictionary: "DictionaryLike | None" = None,
        rank: Rank = None,
        tolerance: float | None = None,
        *,
        dt: float = 1.0,
    ) -> None:
        self.dictionary = dictionary
        self.rank = rank
        self.tolerance = tolerance
        self.dt = dt

    @property
    def operator_(self) -> GalerkinOperator:
        """The fitted operator, with its spectrum and residuals."""
        check_is_fitted(self)
        if self._operator is None:
            raise AttributeError(
                "There is no operator_, because y did not have the columns of X. Give the next "
                "states as y, or give no y."
            )
        return self._operator

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to a trajectory or to pairs, with rows as samples.

        With delays, pairs are joined into trajectories wherever a row of y is the next row of X.
        `sample_weight` has a weight for the step from each row, and does not go with delays.
        """
        given = Coordinates() if self.dictionary is None else self.dictionary
        dictionary = as_dictionary(given, "dictionary")
        if y is None:
            states, targets = validate_data(self, X, dtype=_FLOATS, ensure_min_samples=2), None
        else:
            states, targets = validate_data(self, X, y, dtype=_FLOATS, multi_output=True)
            targets = check_array(targets, dtype=_FLOATS, ensure_2d=False, input_name="y")
        weights = None if sample_weight is None else _as_weights(sample_weight, len(states))
        after = None if targets is None else targets.reshape(len(states), -1)
        measured = after is not None and after.shape != states.shape
        if dictionary.span > 1 and (measured or weights is not None):
            raise KoopalgValueError(
                f"{dictionary!r} has delays, so it takes no sample_weight, and y must be the next "
                "states or be left out."
            )
        options: dict[str, Any] = {"rank": self.rank, "tolerance": self.tolerance}
        if measured:
            geometry = geometry_of(
                ObservableSpace(dictionary, Quadrature(states, weights), **options)
            )
            K, coordinates = None, geometry.project(np.asarray(after, float))
        else:
            data = _snapshots(states, after, weights, dictionary.span, self.dt)
            geometry = geometry_of((K := GalerkinOperator(dictionary, data, **options)).space)
            coordinates = K.matmat(geometry.readout)
        self._operator: GalerkinOperator | None = K
        self._next, self._span = geometry.functions(coordinates), dictionary.span
        self._flat = targets is not None and targets.ndim == 1
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The state that follows each row.

        With delays, X is a trajectory, and the first rows, which have too little history, get NaN.
        For several steps, use ``operator_.predict``.
        """
        check_is_fitted(self)
        assert self._next is not None
        states = validate_data(self, X, dtype=_FLOATS, reset=False)
        found = np.pad(
            self._next(states).real, [(self._span - 1, 0), (0, 0)], constant_values=np.nan
        )
        return found[:, 0] if self._flat else found

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """R² of one step, on rows with their whole history. Without y, X is a trajectory."""
        predicted, states = self.predict(X), check_array(X, dtype=_FLOATS)
        rows = np.arange(self._span - 1, len(states) - (y is None))
        if y is None:
            targets = states[rows + 1]
        else:
            targets = check_array(y, dtype=_FLOATS, ensure_2d=False, input_name="y")
            if len(targets) != len(states):
                raise KoopalgValueError(f"X has {len(states):,} rows, and y has {len(targets):,}.")
            if self._span > 1:
                runs = np.append(0, np.cumsum(_breaks(states, targets.reshape(len(states), -1))))
                rows = rows[runs[rows] == runs[rows - self._span + 1]]
            targets = targets[rows]
        if not len(rows):
            raise KoopalgValueError(
                f"Scoring needs {self._span + 1:,} consecutive states, and X has no such run."
            )
        weights = None if sample_weight is None else _as_weights(sample_weight, len(states))[rows]
        return float(r2_score(targets, predicted[rows], sample_weight=weights))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_next")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required, tags.target_tags.multi_output = False, True
        return tags


def _as_weights(sample_weight: ArrayLike, count: int) -> Array:
    return as_weights(np.asarray(sample_weight), count, "row of X")


def _breaks(states: Array, after: Array) -> Array:
    """Whether each pair but the last ends somewhere else than where the next begins."""
    return np.asarray((states[1:] != after[:-1]).any(axis=1))


def _snapshots(
    states: Array, after: Array | None, weights: Array | None, span: int, dt: float
) -> SnapshotData:
    if after is None:
        if weights is None:
            return SnapshotData.from_trajectory(states, dt)
        return SnapshotData(states[:-1], states[1:], weights[:-1], dt)
    if span == 1:
        return SnapshotData(states, after, weights, dt)
    runs = np.split(np.arange(len(states)), 1 + np.flatnonzero(_breaks(states, after)))
    if max(map(len, runs)) < span:
        raise KoopalgValueError(
            f"With delays, {span:,} pairs in a row must follow on, with y[t] equal to X[t + 1], "
            "and none do. Do not shuffle the rows. In a pipeline that transforms X, leave y out."
        )
    paths = [np.vstack([states[run], after[run[-1]]]) for run in runs]
    return SnapshotData.from_trajectories(paths, dt=dt)
