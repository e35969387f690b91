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
# # The unitary approximation: Rössler's spectra and the pendulum's wave packets
#
# **How do we get a continuous spectrum from a matrix, which has only eigenvalues?**
#
# First we make the matrix unitary, by taking the unitary operator $U$ nearest to the Galerkin one.
# Its eigenpairs $(e^{i\theta_j}, v_j)$ give an observable $g$ the measure
# $\sum_j |\langle g, v_j\rangle|^2 \delta_{\theta_j}$. Then we smooth that with a kernel $\kappa$
# of width $\varepsilon$. A rational kernel of order $m$ errs by about $\varepsilon^m$, so a high
# order lets $\varepsilon$ stay well above the spacing of the eigenvalues.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

kernel, densities = ka.RationalKernel(order=6, epsilon=0.05), {}
attractors = {"simple": ka.systems.Rossler.simple(), "funnel": ka.systems.Rossler.funnel()}
figure = plt.figure(figsize=(12, 8), layout="constrained")
for row, (name, system) in enumerate(attractors.items()):
    data = system.snapshots()
    z = system.observable(data)
    U = ka.UnitaryApproximation(ka.GalerkinOperator(ka.Delays(800, of=z), data))
    densities[name] = U.spectral_measure(z).smooth(kernel)
    print(f"{name}: the isometry defect is {U.isometry_defect:.3f}")

    ax = figure.add_subplot(2, 2, 2 * row + 1, projection="3d")
    ax.plot(*system.trajectories(data.x[0], 20_000, 0.03).T, linewidth=0.4)
    ax.set(title=f"the {name} attractor", xlabel="x", ylabel="y", zlabel="z")
    ka.plot(densities[name], figure.add_subplot(2, 2, 2 * row + 2), limits=(0, 2), log=True)
plt.show()

# %% [markdown]
# Both attractors are chaotic. On the simple one every loop takes almost the same time, which gives
# sharp peaks, and almost no power at $\theta = 0$. The funnel has lost that coherence. Gaps in a
# curve are where the kernel, which has negative lobes, takes the estimate below zero.
#
# ## Wave packets
#
# A continuous spectrum has no eigenfunctions, but it has wave packets:
#
# $$\sum_j \kappa(\theta - \theta_j) \langle g, v_j\rangle v_j.$$
#
# A pendulum's frequency falls as it swings wider. So the packet at $\theta$ should live on the
# orbits that turn by $\theta$ in a step. We draw those orbits over it.

# %%
pendulum, dt, delays = ka.systems.Pendulum(), 1.0, 60
data = pendulum.snapshots(count=120, steps=delays, dt=dt)
U = ka.UnitaryApproximation(ka.GalerkinOperator(pendulum.dictionary(delays), data))

x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 90), np.linspace(-3, 3, 90))
states = np.column_stack([x.ravel(), y.ravel()])
orbits = pendulum.trajectories(states, delays - 1, dt)
turns = dt * pendulum.angular_frequency(pendulum.energy(states))

peak_turns = {}
_, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for theta, ax in zip((0.9, 0.7, 1.6), axes, strict=True):
    packet = U.wave_packet(pendulum.observable, theta, ka.RationalKernel(2, 0.08))
    values = packet.on_windows(orbits)
    peak_turns[theta] = np.median(turns[abs(values) > np.quantile(abs(values), 0.98)])
    ka.plot(values.reshape(x.shape), ax, part="abs", grid=(-np.pi, np.pi, -3, 3))
    ax.contour(x, y, turns.reshape(x.shape), [theta], colors="white", linewidths=0.7)
    ax.set(title=f"θ = {theta}", xlabel="angle", ylabel="velocity")
plt.show()

# %% [markdown]
# At $\theta = 1.6$ the packet follows pendulums that go over the top, in one direction only. The
# faint ring is of orbits that turn by 0.8, whose second harmonic is $\theta$.
#
# ## Exercises
#
# 1. Smooth Rössler's measure with the Poisson kernel, of order 1. What happens at $\theta = 0$?
# 2. Get the same density with no eigenvalues, from `ka.smooth_by_resolvent`.
# 3. Use `U.projector` to find the share of $\|g\|^2$ that turns by between 0.5 and 1 in a step.
