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
# # The Duffing oscillator: pollution, pseudospectra and forecast bounds
#
# **If most eigenvalues are artefacts, what can the same data still tell us?**
#
# The oscillator $\ddot x = x - x^3$ preserves area, so its Koopman operator is unitary. Its
# spectrum is the unit circle, where the growth rate is zero. We fit 50 radial functions to 20,000
# pairs of states.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

duffing = ka.systems.Duffing()
data = duffing.snapshots()
K = ka.GalerkinOperator(duffing.dictionary(data), data)
spectrum = K.spectrum()
trusted = spectrum.verified(0.1)
print(f"{len(trusted)} of {len(spectrum)} residuals are below 0.1.")

# %% [markdown]
# The $\varepsilon$-pseudospectrum is the set of $z$ at which some function has a residual below
# $\varepsilon$. For a unitary operator it is the annulus $||z| - 1| < \varepsilon$. What we compute
# lies inside it, up to sampling error, and fills it as the dictionary grows.

# %%
axis = np.linspace(-1.5, 1.5, 91)
pseudospectrum = K.pseudospectrum(axis + 1j * axis[:, None])

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
ka.plot(spectrum, left, plane="continuous")
ka.plot(pseudospectrum, right, levels=[0.1, 0.2, 0.3, 0.5])
right.plot(spectrum.eigenvalues.real, spectrum.eigenvalues.imag, ".", color="#D55E00")
plt.show()

# %% [markdown]
# Nearly every eigenvalue claims a decay that the system does not have. The contours make no such
# claim. The two trusted eigenfunctions are nearly functions of the energy, which is conserved.
#
# ## Forecast bounds
#
# The forecast $g_n = K^n P g$ errs by at most $b_n$, where
#
# $$b_0 = \|g - Pg\|, \qquad
# b_{n+1} = \|\mathcal K\|\, b_n + \|\mathcal K g_n - P\mathcal K g_n\|.$$
#
# We forecast the position, and measure the true error by integrating the equation.

# %%
steps = 12
forecast = K.forecast(lambda states: states[:, 0], steps, operator_norm=1)
starts = data.x[::7]
orbits = duffing.trajectories(starts, steps, data.dt)
true_errors = np.array(
    [
        np.sqrt(np.mean((g(starts) - orbits[:, n, 0]) ** 2))
        for n, g in enumerate(forecast.observables)
    ]
)

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
ka.plot(spectrum[1], left)
right.plot(forecast.bounds, "o-", label="bound")
right.plot(true_errors, "s-", label="true error")
right.set(xlabel="step", ylabel="root mean square error")
right.legend()
plt.show()

# %% [markdown]
# A box is not an invariant measure, so $\|\mathcal K\| = 1$ holds here only roughly. The bound adds
# up errors that partly cancel, which leaves it room to spare.
#
# ## Exercises
#
# 1. Use 200 functions. Does the share of artefacts fall? Do the contours close round the circle?
# 2. Draw `K.pseudoeigenfunction(np.exp(0.4j))`. On which orbits does it live?
# 3. Plot each residual against `duffing.distance_to_spectrum(spectrum.eigenvalues)`.
