"""The unitary operator nearest to a Galerkin operator (mpEDMD), and its functional calculus."""

import functools

import attrs
import numpy as np

from koopalg._support.arguments import as_count, as_instance, as_real, require_callable
from koopalg._support.arrays import function_name
from koopalg._support.values import Array, lazy
from koopalg.algebra import Observable, Operator
from koopalg.algebra.expressions import Action, Named, block_action, matrix_action
from koopalg.algebra.operator import as_name
from koopalg.algebra.space import ObservableLike, member
from koopalg.evidence.doubts import Cause, Doubt, warn_of
from koopalg.evidence.evidence import Evidence
from koopalg.evidence.isometry import lack_of_isometry
from koopalg.koopman.approximation import MAKE_GALERKIN
from koopalg.koopman.fit import fit_of
from koopalg.koopman.galerkin import GalerkinOperator
from koopalg.koopman.model import Method, Model, evidence_behind, step_of
from koopalg.linalg.products import multiply, multiply_adjoint
from koopalg.linalg.spectral import eigen
from koopalg.linalg.spectral.unitary import polar_factor
from koopalg.measures import AtomicMeasure, SmoothingKernel
from koopalg.measures.angles import AngleFunction, Arc, angles_of, call_on_vector
from koopalg.measures.kernels import as_kernel
from koopalg.results.spectrum import Spectrum


@attrs.frozen(slots=False, eq=False)
class _Polar(Named):
    evidence: Evidence

    @lazy
    def stretches(self) -> Array:
        self.evidence.geometry.require_dense("A unitary approximation")
        return self.evidence.compression.stretches()

    @lazy
    def unitary(self) -> Array:
        self.evidence.geometry.require_dense("A unitary approximation")
        return polar_factor(self.evidence.matrix)

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        return eigen.eigenpairs(self.unitary)

    @lazy
    def doubts(self) -> tuple[Doubt, ...]:
        return lack_of_isometry(self.evidence, self.stretches)

    def checked(self) -> "_Polar":
        """Itself, after a warning if the data is far from measure-preserving."""
        warn_of(self.doubts, Cause.CONTRADICTION)
        return self

    def build(self) -> Action:
        return matrix_action(self.checked().unitary)


@attrs.frozen(slots=False, eq=False)
class _Function(Named):
    polar: _Polar
    phi: AngleFunction

    def build(self) -> Action:
        eigenvalues, vectors = self.polar.checked().eigenpairs
        values = call_on_vector(self.phi, angles_of(eigenvalues), "the function")
        return block_action(
            vectors.shape,
            np.result_type(vectors, values),
            lambda block: _diagonal_in(vectors, values, block),
            lambda block: _diagonal_in(vectors, values.conj(), block),
        )


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class UnitaryApproximation(Model):  # type: ignore[override]
    """The unitary operator on K's space that is nearest to K: measure-preserving EDMD.

    If the map preserves the measure, its spectral measures converge to the true ones as the data
    and then the dictionary grow. If g, 𝒦g, …, 𝒦ᴸg lie in the space, the measure of g has the true
    moments up to order L, and is within π‖g‖²/(L + 1) of the true measure in Wasserstein distance.

    Its first use takes O(N³). A `KoopalgWarning` says when the data is far from
    measure-preserving. Wherever g appears, it is an `Observable` or is projected onto the space.
    It forecasts and predicts as any `Approximation` does.

    Parameters
    ----------
    K
        The Galerkin operator. The result is the unitary factor of its polar decomposition.
    name
        How the operator is written in expressions.

    Examples
    --------
    >>> from koopalg.systems import Rotation
    >>> rotation = Rotation(0.7)
    >>> U = UnitaryApproximation(GalerkinOperator(rotation.dictionary(), rotation.snapshots()))
    >>> xi = U.spectral_measure(np.cos)
    >>> xi.cdf([-0.8, 0, 0.8]).round(12)
    array([0.  , 0.25, 0.5 ])
    >>> round((U.projector(0.6, 0.8) @ np.cos).norm(), 12)
    0.5
    """

    _expression: _Polar
    dt: float
    _evidence: Evidence
    galerkin: GalerkinOperator

    def __init__(self, K: GalerkinOperator, *, name: str = "U") -> None:
        as_instance(K, GalerkinOperator, "K", MAKE_GALERKIN)
        polar = _Polar(as_name(name), evidence := evidence_behind(K))
        self.__attrs_init__(
            K.space, K.space, polar, step_of(K, "A unitary approximation"), evidence, K
        )

    @property
    def isometry_defect(self) -> float:
        """The largest ``|‖𝒦g‖/‖g‖ − 1|`` in the space. Preserving the measure makes it zero.

        Sampling error adds about N/M along one trajectory, and √(N/M) for random pairs.
        """
        return float(np.abs(self._expression.stretches - 1).max())

    @lazy
    def eigenvectors(self) -> Array:
        """The columns V of `matrix`'s eigenvectors, in the spectrum's order, with V*GV = I."""
        self._expression.checked()
        return multiply(self._geometry.basis.to_coefficients, self._spectral_resolution[1])

    def spectrum(self, count: int | None = None) -> Spectrum:
        """Eigenvalues on the unit circle and orthonormal eigenfunctions, best first.

        The residuals are those of the true 𝒦, not of this operator. No modulus is larger than
        another, so a `count` keeps those of least residual.
        """
        self._expression.checked()
        spectrum = super().spectrum()
        return spectrum if count is None else spectrum[: as_count(count, "count")]

    def spectral_measure(self, g: ObservableLike) -> AtomicMeasure:
        """``Σ |⟨g, v_j⟩|² δ(θ − θ_j)``, of mass ‖g‖², with its atoms in the spectrum's order."""
        self._expression.checked()
        return super().spectral_measure(g)

    def function(self, phi: AngleFunction, *, name: str | None = None) -> Operator:
        """The lazy operator ∫ φ(θ) dℰ(θ) = Σ φ(θ_j) ⟨·, v_j⟩ v_j.

        As in ``measure.integrate``, `phi` takes an array of angles in [−π, π), not eigenvalues.
        So ``lambda t: np.exp(1j * t)`` gives this operator back.
        """
        require_callable(phi, "phi")
        stem = function_name(phi) if function_name(phi).isidentifier() else "phi"
        written = f"{stem}({self})" if name is None else as_name(name)
        return self._like(_Function(written, self._expression, phi))

    def projector(self, a: float, b: float) -> Operator:
        """The orthogonal projector onto the eigenvalues in the arc [a, b) of angles.

        The arc runs anticlockwise, through ±π if b < a. It is empty if b = a, which gives the
        zero operator, and it is the whole circle if b ≥ a + 2π.
        """
        arc = Arc(as_real(a, "a"), as_real(b, "b"))
        return self.function(arc, name=f"{self}.projector({arc.start:g}, {arc.stop:g})")

    def wave_packet(self, g: ObservableLike, theta: float, kernel: SmoothingKernel) -> Observable:
        """Σ κ(θ − θ_j) ⟨g, v_j⟩ v_j: a generalised eigenfunction at θ, smoothed (Rigged DMD).

        It is not normalised. Its inner product with g is the smoothed density of g at θ.
        """
        inside = member(self.space, g, "take this wave packet")
        angle, kappa = as_real(theta, "theta"), as_kernel(kernel)
        return self.function(lambda angles: kappa(angle - angles)) @ inside

    @property
    def _method(self) -> Method:
        return functools.partial(_unitary_of, self.dt)

    @property
    def _dense(self) -> Array:
        return self._expression.checked().unitary

    def _eigenpairs(self) -> tuple[Array, Array]:
        return self._expression.eigenpairs


def _unitary_of(dt: float, evidence: Evidence) -> UnitaryApproximation:
    return UnitaryApproximation(fit_of(GalerkinOperator, evidence, dt))


def _diagonal_in(vectors: Array, values: Array, block: Array) -> Array:
    return multiply(vectors, (values * multiply_adjoint(vectors, block).T).T)
