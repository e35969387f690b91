# ---
# jupyter:
#   jupytext:
#     formats: py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The operator algebra
#
# **Can we compute with Koopman operators as we write them on a blackboard?**
#
# An observable space is the span of some functions, with the inner product
# $\langle f, g\rangle = \sum_m w_m f(x_m)\overline{g(x_m)}$ of a quadrature. With $P$ the
# projection onto it, the Galerkin operator is $K = P\mathcal K P$. Its adjoint is defined by
# $\langle Kf, g\rangle = \langle f, K^* g\rangle$, so it depends on the weights.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import eigs, gmres

import koopalg as ka

data = ka.SnapshotData.from_map(lambda x: x / 2, ka.Quadrature.gauss_legendre(12, (0, 1)))
K = ka.GalerkinOperator(ka.Monomials(4), data)
space = K.space

f, g = space.project(lambda x: 1 + x**2), space.project(np.exp)
print("K f has the coefficients", (K @ f).coefficients.round(10), "of", space.labels)
adjoint_gap = abs((K @ f).inner(g) - f.inner(K.H @ g))
print(f"<Kf, g> and <f, K*g> differ by {adjoint_gap:.0e}")

# %% [markdown]
# Expressions are lazy. The next line forms no matrix, and the result prints as what it is. SciPy's
# solvers take any operator, and work in the norm of the space.

# %%
defect = K.H @ K - ka.identity(space)
print(defect, "has the norm", round(defect.norm(), 4))

largest = np.sort(eigs(K, k=2, return_eigenvectors=False).real)
solution = ka.Observable(space, gmres(K, f.coordinates, rtol=1e-12)[0])
print("The largest eigenvalues are", largest.round(10))
print("K h = f is solved by", solution.coefficients.round(8))

# %% [markdown]
# ## What a compression loses
#
# The shift $n \mapsto n + 1$ of the integers has a unitary Koopman operator, whose spectrum is the
# whole unit circle. Compressed to any run of sites it is a Jordan block, with every eigenvalue at
# zero. More sites do not help. The residuals, all equal to 1, say so.
#
# The pseudospectrum asks a better question. At each $z$ it gives
# $\min_g \|\mathcal K g - zg\| / \|g\|$ over the space, and that does converge.

# %%
shift = ka.systems.Shift(10)
S = ka.GalerkinOperator(shift.dictionary(), shift.snapshots())
residuals = S.spectrum().residuals
on_circle = float(S.pseudospectrum(1j).residuals)
print(f"S**21 has the norm {(S**21).norm():g}. The least residual at i is {on_circle:.3f}.")

axis = np.linspace(-1.6, 1.6, 81)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
ka.plot(S.matrix, left, part="abs").invert_yaxis()
ka.plot(S.pseudospectrum(axis + 1j * axis[:, None]), right, levels=[0.2, 0.4, 0.8])
right.plot(0, 0, "kx", label="all 21 eigenvalues")
right.legend(loc="upper right")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Find `(S.H @ S - ka.identity(S.space)).to_dense()`. Which site is to blame?
# 2. How fast does the least residual on the circle fall as the radius grows? Compare it with
#    `shift.least_residual`.
# 3. Write multiplication by $x$ with `ka.Operator.from_function`, and check that it is
#    self-adjoint.
