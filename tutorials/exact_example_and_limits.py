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
# # An exact example, and the order of limits
#
# **What does EDMD converge to, and why must the data grow before the dictionary does?**
#
# With $M$ snapshots of $N$ functions $\psi_j$, EDMD estimates the integrals
#
# $$G_{ij} = \langle\psi_j, \psi_i\rangle, \quad A_{ij} = \langle\mathcal K\psi_j, \psi_i\rangle,
# \quad L_{ij} = \langle\mathcal K\psi_j, \mathcal K\psi_i\rangle.$$
#
# Its matrix is $G^{-1}A$, and $L$ gives the residuals. SymPy can do these integrals, which is the
# limit $M \to \infty$. We take the doubling map $x \mapsto 2x \bmod 1$.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import sympy

import koopalg as ka
from koopalg.symbolic import Measure, System

x = sympy.Symbol("x")
doubling = System(sympy.Mod(2 * x, 1), Measure({x: (0, 1)}))
exact = doubling.galerkin(ka.Monomials(2))
for row in zip(exact.eigenvalues, exact.eigenfunctions, exact.residuals, strict=True):
    print("eigenvalue {}, eigenfunction {}, residual {}".format(*row))

# %% [markdown]
# The map preserves length, so $\mathcal K$ is an isometry and has no eigenvalue inside the circle.
# The values 1/2 and 1/4 are artefacts of the compression, even with infinite data. Their residuals,
# $\sqrt{1 - |\lambda|^2}$, expose them.
#
# With random samples, the matrices converge at the Monte Carlo rate $M^{-1/2}$.


# %%
def snapshots(count, seed=0):
    """Uniformly random states and their images."""
    nodes = ka.Quadrature.monte_carlo(count, (0, 1), rng=seed)
    return ka.SnapshotData.from_map(doubling.numerical(), nodes)


limit, sizes = exact.numerical().A, 4 ** np.arange(2, 9)
errors = [
    np.mean(
        [
            abs(ka.GalerkinOperator(ka.Monomials(2), snapshots(M, s)).A - limit).max()
            for s in range(10)
        ]
    )
    for M in sizes
]
rate = ka.testing.convergence_order(sizes, errors)
print(f"The error in A falls like M^-{rate:.2f}")

# %% [markdown]
# Now fix $M = 40$ and let $N$ grow. For an isometry, no function has a residual at $z = 1/2$ below
# the distance 1/2 to the circle. With enough data that holds. With 40 snapshots it fails, because a
# large space can fit any 40 pairs.

# %%
orders, least = np.arange(1, 20), {}
with warnings.catch_warnings(action="ignore", category=ka.KoopalgWarning):
    for M in (40, 20_000):
        operators = (ka.GalerkinOperator(ka.Fourier(n, period=1), snapshots(M)) for n in orders)
        least[M] = [float(K.pseudospectrum(0.5).residuals) for K in operators]

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.loglog(sizes, errors, "o-")
left.set(xlabel="snapshots M", ylabel="error in A")
for M, values in least.items():
    right.plot(2 * orders + 1, values, "o-", label=f"M = {M:,}")
right.axhline(0.5, color="0.5", linestyle="--")
right.set(xlabel="functions N", ylabel="least residual at 1/2")
right.legend()
plt.show()

# %% [markdown]
# So the guarantees are for $\lim_{N\to\infty}\lim_{M\to\infty}$, in that order.
#
# ## Exercises
#
# 1. Replace the random nodes by `ka.Quadrature.sobol`. What rate do you measure?
# 2. For $(x, y) \mapsto (ax, by + (a^2 - b)x^2)$ with symbolic $a$ and $b$, show that
#    $\{x, y, x^2\}$ gives residuals that are exactly zero.
# 3. With $M = 40$ and $N = 31$, `validate` the spectrum on fresh snapshots.
