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
# # The Lorenz attractor: delays and coherent functions
#
# **A mixing system has no oscillating eigenfunctions. Why does it still have a rhythm?**
#
# On the Lorenz attractor the only eigenvalue is 1. Yet a function with a small residual behaves
# like an eigenfunction for a while:
#
# $$\|\mathcal K^n g - \lambda^n g\| \le n \cdot \operatorname{res}(\lambda, g) \cdot \|g\|.$$
#
# We look for such functions among 250 delays of each coordinate, along one orbit. Neighbouring
# delays are nearly dependent, so we drop the directions below a tolerance.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

lorenz = ka.systems.Lorenz()
data = lorenz.snapshots()
K = ka.GalerkinOperator(ka.Delays(250) + ka.Constant(), data, tolerance=1e-10)
spectrum = K.spectrum()
best = spectrum[spectrum.frequencies > 0][:3]
print(
    f"The space has dimension {K.space.dimension}, and 1 has residual {spectrum.residuals[0]:.0e}."
)
print("The next angular frequencies are", (2 * np.pi * best.frequencies).round(2))

# %%
_, axes = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
for pair, ax in zip(best, axes, strict=True):
    ka.plot(pair, ax, coordinates=(0, 2), part="angle").set(xlabel="x", ylabel="z")
plt.show()

# %% [markdown]
# The phase of the first goes round once with each loop, on either wing. Chaos decides which wing
# comes next, but hardly changes how long a loop takes. The last digits above depend on the orbit.
#
# How long does that coherence last? We compare the bound with the truth.

# %%
(orbit,) = data.trajectories
pair = best[0]
values, steps = pair.eigenfunction(orbit), np.arange(1, 2001, 20)
drift = np.array(
    [np.sqrt(np.mean(abs(values[n:] - pair.eigenvalue**n * values[:-n]) ** 2)) for n in steps]
)

angles = np.linspace(0.01, 0.3, 150)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.loglog(steps, steps * pair.residual, "--", label="bound")
left.loglog(steps, drift, label="true")
left.set(xlabel="steps n", ylabel="departure from an eigenfunction")
left.legend()
ka.plot(K.pseudospectrum(np.exp(1j * angles)), right)
plt.show()

# %% [markdown]
# The deepest dip on the right is the loop's frequency, and its harmonics are among the others. No
# dip reaches zero, because none of these is an eigenvalue.
#
# ## Exercises
#
# 1. Repeat with `lorenz.snapshots(rng=1)`. Which numbers persist?
# 2. Use delays of $x$ alone, with `ka.Delays(250).on(0)`. The system is symmetric under
#    $(x, y) \mapsto (-x, -y)$. Why does that hide the rhythm?
# 3. `validate` the spectrum on a second orbit.
