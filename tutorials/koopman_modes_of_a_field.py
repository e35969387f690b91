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
# # Koopman modes of a large field
#
# **A field has far more points than snapshots. How do we find its coherent waves?**
#
# The published example is the pressure round turbulent airfoils. The field here is **synthetic**:
# four travelling waves in noise that is stronger than any of them.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

rng, planted = np.random.default_rng(0), np.array([0.31, 0.83, 1.37, 2.21])
x, y = np.meshgrid(np.linspace(0, 2, 200), np.linspace(0, 1, 100))
shapes = np.array(
    [
        np.exp(
            -((x - 0.4 * j) ** 2) / 0.2 - (y - 0.5) ** 2 / 0.1 + 1j * (8 + 9 * j) * (x + 0.2 * y)
        )
        for j in range(1, 5)
    ]
)
waves = np.tensordot(np.exp(1j * np.outer(np.arange(300), planted)), shapes, 1).real
data = ka.SnapshotData.from_trajectory(waves + rng.standard_normal(waves.shape))

# %% [markdown]
# With 299 pairs, any 299 functions fit the data exactly, and every $L^2$ residual is zero. Kernel
# ResDMD measures something else: the residual of the adjoint $\mathcal K^*$, in the Hilbert space
# of a kernel $k(x, y)$. That does not vanish. We take its minima on the unit circle.

# %%
K = ka.KernelOperator(ka.ReproducingKernel.gaussian(), data)
minima = K.minima_on_circle(5)
found = np.sort(np.angle(minima.points))
print("The minima are at the angles", found.round(3))

_, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
ka.plot(data.trajectories[0][0], left, grid=(0, 2, 0, 1)).set_title("one synthetic snapshot")
ka.plot(K.pseudospectrum(np.exp(1j * np.linspace(0, np.pi, 1200))), right)
right.plot(np.angle(minima.points), minima.residuals, "o", color="#D55E00")
plt.show()

# %% [markdown]
# The minimum at zero is the constant function. At each other one, the Laplace average
#
# $$\frac1n \sum_{k=1}^n z^{-k} x_k$$
#
# keeps what turns with $z$, while everything else cancels. That leaves the Koopman mode.

# %%
modes = ka.laplace_average(data, np.exp(1j * found[1:]))
overlaps = [
    abs(np.vdot(m, s)) / np.linalg.norm(m) / np.linalg.norm(s)
    for m, s in zip(modes, shapes, strict=True)
]
print("Their overlaps with the planted shapes are", np.round(overlaps, 2))

_, axes = plt.subplots(2, 2, figsize=(12, 6), layout="constrained")
for mode, angle, ax in zip(modes, found[1:], axes.flat, strict=True):
    ka.plot(mode, ax, grid=(0, 2, 0, 1)).set_title(f"synthetic field, θ = {angle:.2f}")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. How does the noise that is left in a mode depend on the number of snapshots?
# 2. Take the average 0.01 away from a minimum. How exact must the angle be?
# 3. Build the kernel operator on half of the snapshots. Give its `dictionary`, at rank 9, to a
#    `GalerkinOperator` on the other half, and compare the $L^2$ residuals.
