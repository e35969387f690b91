"""Eigenvalues together with their residuals."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self, overload

import attrs
import numpy as np

from koopalg._support.arguments import as_instance, as_threshold
from koopalg._support.feedback import warn
from koopalg._support.text import counted, format_complex, table
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import Observable, ObservableSpace
from koopalg.algebra.sampling import Sampling
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.koopman.evidence import missing_evidence
from koopalg.linalg.products import multiply

_PRINTED_ROWS = 20


@attrs.frozen(slots=False, eq=False)
class Eigenpair(Value):
    """One entry of a `Spectrum`, whose attributes it has in the singular."""

    eigenvalue: complex
    residual: float
    frequency: float
    period: float
    growth_rate: float
    eigenfunction: Observable = attrs.field(repr=False)


@attrs.frozen(slots=False, eq=False, repr=False)
class Spectrum(Value):
    """Approximate eigenpairs (λ, g) of the Koopman operator, in order of increasing residual.

    The residual is ‖𝒦g − λg‖/‖g‖ for the true 𝒦, with norms taken by the data's quadrature. If 𝒦
    is normal, as it is for an invertible map that preserves the measure, a point of its spectrum
    lies within the residual of λ. In general λ lies in that pseudospectrum.

    An integer index gives an `Eigenpair`. A slice, a mask or a list gives a `Spectrum`. Spectra
    come from operators, and are not made directly.

    Attributes
    ----------
    eigenvalues
        Always complex.
    residuals
        One for each eigenvalue.
    dt
        The time that one step takes.

    Examples
    --------
    >>> from koopalg import Coordinates, GalerkinOperator
    >>> t = 0.01 * np.arange(200)
    >>> circle = np.column_stack([np.cos(10 * np.pi * t), np.sin(10 * np.pi * t)])
    >>> data = SnapshotData.from_trajectory(circle, dt=0.01)
    >>> GalerkinOperator(Coordinates(), data).spectrum().verified(1e-9).frequencies.round(9)
    array([ 5., -5.])
    """

    eigenvalues: Array
    residuals: Array
    dt: float
    _space: ObservableSpace
    _vectors: Array
    _missing_evidence: str

    @lazy
    def frequencies(self) -> Array:
        """The signed frequencies, arg λ/(2π dt), in cycles per unit time. −π ≤ arg λ < π."""
        angles = np.angle(self.eigenvalues + 0.0)
        return np.where(angles == math.pi, -math.pi, angles) / (2 * math.pi * self.dt)

    @lazy
    def periods(self) -> Array:
        """The periods, ``1/|frequency|``. They are infinite for eigenvalues that do not turn."""
        with np.errstate(divide="ignore"):
            periods: Array = 1 / np.abs(self.frequencies)
        return periods

    @lazy
    def growth_rates(self) -> Array:
        """The growth rates, ``log|λ|/dt``. The eigenvalue 0 has −∞."""
        with np.errstate(divide="ignore"):
            rates: Array = np.log(np.abs(self.eigenvalues)) / self.dt
        return rates

    @lazy
    def eigenfunctions(self) -> tuple[Observable, ...]:
        """An observable of norm 1 for each eigenvalue."""
        return tuple(Observable(self._space, vector) for vector in self._vectors.T)

    def verified(self, tolerance: float) -> Self:
        """The eigenpairs whose residual is at most `tolerance`.

        If the residuals are zero by construction, for lack of data, there are none, and a
        `KoopalgWarning` says why.
        """
        passed = self.residuals <= as_threshold(tolerance, "tolerance")
        if self._missing_evidence:
            warn(f"No eigenpair is verified. {self._missing_evidence}")
            return self[:0]
        return self[passed]

    def validate(self, other_data: SnapshotData) -> Self:
        """The same eigenpairs, with residuals measured on other data and sorted by those.

        This exposes eigenpairs that only fit the data that they came from. An eigenfunction that
        vanishes on the other data gets an infinite residual. It takes one pass, O(MN²).
        """
        source, sampling = self._space._source, self._sampling_on(other_data)
        coefficients = multiply(self._space._basis.to_coefficients, self._vectors)
        if (size := sampling.factor.x.shape[1]) != len(coefficients):
            raise KoopalgValueError(
                f"The dictionary has {counted(size, 'function')} on the other data, but the "
                f"eigenfunctions have {counted(len(coefficients), 'coefficient')}."
            )
        residuals = sampling.factor.relative_residuals(
            self.eigenvalues, coefficients, source.factor
        )
        missing = missing_evidence(self._space)
        if missing and sampling.factor.repeats(source.factor):
            warn(f"The other data is the data that was fitted. {missing}")
        else:
            missing = ""
        return attrs.evolve(self, residuals=residuals, missing_evidence=missing)._sorted()

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __iter__(self) -> Iterator[Eigenpair]:
        return map(self._eigenpair, range(len(self)))

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Eigenpair: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> Self: ...
    def __getitem__(self, index: Any) -> Eigenpair | Self:
        positions = np.arange(len(self))[index]
        if positions.ndim == 0:
            return self._eigenpair(int(positions))
        chosen = positions.ravel()
        return attrs.evolve(
            self,
            eigenvalues=self.eigenvalues[chosen],
            residuals=self.residuals[chosen],
            vectors=self._vectors[:, chosen],
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.eigenvalues, dtype, copy=copy)

    def __repr__(self) -> str:
        lines = [f"Spectrum: {counted(len(self), 'eigenvalue')}, dt={self.dt:g}"]
        rows = [
            (
                str(j),
                format_complex(self.eigenvalues[j]),
                f"{self.frequencies[j]:z.6g}",
                f"{self.growth_rates[j]:z.3g}",
                f"{self.residuals[j]:.2e}",
            )
            for j in range(min(len(self), _PRINTED_ROWS))
        ]
        if rows:
            lines.append(table(("", "eigenvalue", "frequency", "growth rate", "residual"), rows))
        if len(self) > len(rows):
            lines.append(f"... and {len(self) - len(rows):,} more")
        if rows and self._missing_evidence:
            lines.append("Too few snapshots: these residuals are zero by construction.")
        return "\n".join(lines)

    def _sorted(self) -> Self:
        return self[np.argsort(self.residuals, kind="stable")]

    def _eigenpair(self, j: int) -> Eigenpair:
        numbers = self.residuals, self.frequencies, self.periods, self.growth_rates
        residual, frequency, period, growth_rate = (float(column[j]) for column in numbers)
        eigenfunction = Observable(self._space, self._vectors[:, j])
        return Eigenpair(
            complex(self.eigenvalues[j]), residual, frequency, period, growth_rate, eigenfunction
        )

    def _sampling_on(self, data: SnapshotData) -> Sampling:
        as_instance(data, SnapshotData, "other_data", "Use SnapshotData.from_trajectory.")
        source = self._space._source
        if source.dictionary is None:
            raise KoopalgValueError(
                "Validating evaluates the eigenfunctions, and this spectrum came from matrices "
                "alone. Pass dictionary= to from_matrices."
            )
        if not math.isclose(data.dt, self.dt, rel_tol=1e-6):
            raise KoopalgValueError(
                f"The other data has dt={data.dt:g}, but the spectrum is for steps of "
                f"{self.dt:g}. Eigenvalues of one step size do not hold for another."
            )
        given = data._pairs.state_size
        if isinstance(source, Sampling) and given != source.windows.state_size:
            raise KoopalgValueError(
                f"The other data has {counted(given, 'coordinate')}, but the spectrum's data has "
                f"{source.windows.state_size:,}.{data._pairs.transpose_hint()}"
            )
        return Sampling.of(source.dictionary, data)
