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
# # A first verified spectrum
#
# **A noisy record holds a few oscillations. Which eigenvalues of a fit are genuine?**
#
# A map $x \mapsto F(x)$ acts on functions of the state by $\mathcal K g = g \circ F$. This Koopman
# operator is linear, even if $F$ is not. An eigenfunction, $\mathcal K g = \lambda g$, turns by
# $\arg\lambda$ at every step, so it is an oscillation of the system.
#
# From data we can only fit $\mathcal K$ on a space of finitely many functions. Every such fit has
# as many eigenvalues as functions. The residual
#
# $$\operatorname{res}(\lambda, g) = \frac{\|\mathcal K g - \lambda g\|}{\|g\|}$$
#
# tests each against the true operator, and the same data gives it.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

dt = 0.01
t = dt * np.arange(20_300)
signal = np.sin(2 * np.pi * 3 * t) + 0.7 * np.cos(2 * np.pi * 11 * t)
record = signal + 0.3 * np.random.default_rng(0).standard_normal(len(t))

# %% [markdown]
# We see one number at each time, so our functions are its delays,
# $g, \mathcal K g, \dots, \mathcal K^{99} g$. We keep the end of the record back.

# %%
data = ka.SnapshotData.from_trajectory(record[:20_000], dt=dt)
K = ka.GalerkinOperator(ka.Delays(100), data)
spectrum = K.spectrum()
trusted = spectrum.verified(0.03)
print(trusted)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
ka.plot(spectrum, left)
right.semilogy(spectrum.frequencies, spectrum.residuals, "o")
right.set(xlabel="frequency", ylabel="residual")
plt.show()

# %% [markdown]
# All 100 eigenvalues lie near the unit circle, so their positions tell us nothing. Their residuals
# do: four are ten times smaller than the rest, and those are the tones at ±3 and ±11.
#
# ## Forecasting
#
# `predict` continues the record. It cannot predict the noise, so it gives the tones alone.

# %%
future = K.predict(steps=300)
forecast_error = np.sqrt(np.mean((future - signal[20_000:]) ** 2))
print(f"The forecast misses the clean signal by {forecast_error:.3f}. The noise is 0.3.")

_, ax = plt.subplots(figsize=(11, 3.5), layout="constrained")
ax.plot(t[20_000:], record[20_000:], ".", color="0.6", label="record, kept back")
ax.plot(t[20_000:], future, label="forecast")
ax.set(xlabel="time", ylabel="value")
ax.legend(loc="upper right")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Double the noise. Which residuals change, and why do the others not?
# 2. Use 20 delays, then 400. How does the tones' residual depend on their number?
# 3. Fit only the first 150 samples, and read the warning. Then call `spectrum.validate` on the
#    rest of the record.
