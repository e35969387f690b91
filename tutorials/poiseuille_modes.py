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
# # Poiseuille flow: residuals, amplitudes and sparse modes
#
# **DMD gives 26 modes of a flow. Which are right, and how few describe it?**
#
# Small disturbances of a channel flow obey a linear law $x_{t+1} = \mathbb A x_t$. DMD sees only
# the snapshots. It compresses $\mathbb A$ to their span, and each eigenpair $(\lambda, z)$ of the
# compression has a residual $\|\mathbb A z - \lambda z\|$ that the data can give.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

flow = ka.systems.Poiseuille()
data = flow.snapshots()
modes = ka.dmd(data)
speeds = flow.phase_speeds(modes.eigenvalues[:2])
print(f"The rank is {modes.rank}. The two best phase speeds are {speeds.round(8)}")

# %%
_, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
axes[0, 0].semilogy(modes.singular_values, ".")
axes[0, 0].axhline(modes.tolerance, color="0.5", linestyle="--")
axes[0, 0].set(xlabel="index", ylabel="relative singular value")
axes[0, 1].semilogy(modes.residuals, "o")
axes[0, 1].set(xlabel="mode", ylabel="residual")
ka.plot(modes, axes[1, 0])
ka.plot(modes, axes[1, 1])
true = flow.eigenvalues()
axes[1, 1].plot(true.real, true.imag, "r+", label="true eigenvalues")
axes[1, 1].set(xlim=(0.3, 1.05), ylim=(-0.9, 0))
axes[1, 1].legend(loc="upper left")
plt.show()

# %% [markdown]
# The modes with the smallest residuals sit on true eigenvalues. Others do not: this operator is far
# from normal, so even a residual of $10^{-5}$ leaves room for error.
#
# ## Amplitudes
#
# We want $x_t \approx \sum_j a_j \lambda_j^t z_j$. The amplitudes can come from the first snapshot
# alone, or from least squares over all of them, which is safer for noisy or nonlinear data.

# %%
(states,) = data.trajectories


def errors_of(selection, amplitudes=None):
    """The relative error of the reconstruction at each time."""
    missed = selection.reconstruct(amplitudes) - states
    return np.linalg.norm(missed, axis=1) / np.linalg.norm(states, axis=1)


fitted, first = modes.amplitudes(), modes.amplitudes(method="first")
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.semilogy(errors_of(modes, fitted), label="least squares")
left.semilogy(errors_of(modes, first), label="first snapshot")
left.set(xlabel="time", ylabel="relative error")
right.semilogy(abs(fitted), "o", label="|a|, least squares")
right.semilogy(abs(first), "x", label="|a|, first snapshot")
right.semilogy(1 / modes.residuals, ".", label="1 / residual")
right.set(xlabel="mode", ylabel="size")
left.legend()
right.legend()
plt.show()

# %% [markdown]
# ## Fewer modes
#
# One way to choose is a penalty on $\sum_j |a_j|$. Another is to keep the small residuals. Either
# way, the amplitudes are fitted again.

# %%
path = modes.sparse_path([110, 120, 160])
for selection in path:
    print(
        f"With {len(selection)} of the modes, the error is {selection.reconstruction_error():.2%}"
    )

choices = {
    "penalty 120": path[1],
    "residual below 1e-6": modes.verified(1e-6),
    "residual below 1e-5": modes.verified(1e-5),
}
_, axes = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
for (name, selection), (top, bottom) in zip(choices.items(), axes.T, strict=True):
    top.semilogy(errors_of(selection))
    top.set(title=f"{name}: {len(selection)} modes", xlabel="time", ylabel="relative error")
    bottom.plot(modes.eigenvalues.real, modes.eigenvalues.imag, ".", color="0.7")
    ka.plot(selection, bottom).set(xlim=(0.3, 1.05), ylim=(-0.9, 0))
plt.show()

# %% [markdown]
# The late snapshots are matched best, because the modes that were left out decay fastest.
#
# ## Exercises
#
# 1. Check a residual against `flow.propagator()`. Then draw its mode with
#    `ka.plot(modes, mode=0, grid=flow.grid)`.
# 2. Fit three modes with weights that favour the last 30 snapshots. Does `predict` improve?
# 3. Add noise of size $10^{-6}$ to the snapshots. Choose a `tolerance` from the singular values.
