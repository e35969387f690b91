r"""
Invent an algorithm
===================

**You have an idea for a method. How do you get from its formula to results that you can trust?**

Extended dynamic mode decomposition (EDMD) has many variants, and most of them change the fitted
operator in some way. In koopalg you write that change as a formula. The residuals, error bars and
forecasts then come from the same code that serves the built-in methods. We take one idea all the
way, and also see it fail where it should.
"""

# %%
# A fault to mend
# ---------------
#
# Our record has two steady tones, with periods of 12.5 and 5.3 steps, and a noisy sensor. We fit it
# with 20 delays, that is, with 20 consecutive readings as the dictionary. Two tones have four
# eigenvalues, so we keep the four strongest directions of that space, with ``rank=4``.

import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka

rng = np.random.default_rng(0)
t = np.arange(4300)
signal = np.cos(2 * np.pi * t / 12.5) + 0.6 * np.sin(2 * np.pi * t / 5.3)
record = signal + 0.5 * rng.standard_normal(len(t))


def fit(series):
    """EDMD on the first 4,000 readings. The others are kept back."""
    data = ka.SnapshotData.from_trajectory(series[:4000])
    return ka.GalerkinOperator(ka.Delays(20), data, rank=4)


K = fit(record)
print(K.spectrum())

# %%
# The frequencies are right, but the growth rates are negative, although neither tone decays. Noise
# in the readings pulls a least-squares fit toward zero, so EDMD's forecasts will fade.
#
# The formula
# -----------
#
# If we know that nothing decays, we can move each eigenvalue :math:`\lambda` out to the unit
# circle, at :math:`\lambda / |\lambda|`, and keep its eigenfunction. ``K.calculus(f)`` is the
# operator with :math:`f` applied to the eigenvalues of ``K``. An ``Approximation`` declares that
# operator to be a model of the true Koopman operator, to be judged on the data that ``K`` has seen.


def undamped(K):
    """EDMD, with every eigenvalue moved onto the unit circle."""
    return ka.Approximation(K, K.calculus(lambda z: z / abs(z)))


model = undamped(K)
spectrum = model.spectrum()
print(spectrum)

# %%
# The growth rates are now zero, up to round-off. The residuals are measured against the data, not
# against our formula, so a method cannot award itself good ones. They can only rise, because for a
# given eigenfunction EDMD's eigenvalue is the one with the least residual. Here the rise is too
# small to show in the table, so a single step of the data has little to say against our change.
#
# Error bars
# ----------
#
# A standard error says how far a number would move with another record of the same length. koopalg
# finds it by the *jackknife*: it leaves out each of 16 blocks of the record in turn, repeats the
# fit and our formula, and measures the scatter. A spectrum has such errors ready, and ``jackknife``
# gives one for any other number, such as the ratio of the two frequencies.

tones = spectrum[spectrum.frequencies > 0]
for frequency, error in zip(tones.frequencies, tones.frequency_errors, strict=True):
    print(f"frequency {frequency:.5f} ± {error:.5f}")
print(f"The true ones are {1 / 12.5:.5f} and {1 / 5.3:.5f}.")


def frequency_ratio(model):
    """The higher frequency over the lower."""
    frequencies = abs(model.spectrum().frequencies)
    return frequencies.max() / frequencies.min()


ratio = ka.jackknife(frequency_ratio, model)
print(f"Their ratio is {ratio.value:.4f} ± {ratio.error:.4f}, and should be {12.5 / 5.3:.4f}.")

# %%
# A forecast
# ----------
#
# The idea was meant to improve long forecasts, so we continue the record for 300 steps, and compare
# both forecasts with the tones.

forecasts = {"EDMD": K.predict(steps=300), "undamped": model.predict(steps=300)}

ahead, misses = np.arange(1, 301), {}
_, (top, bottom) = plt.subplots(2, figsize=(9, 5.2), sharex=True, layout="constrained")
top.plot(ahead, signal[4000:], color="0.75", linewidth=4, label="tones without noise")
for name, values in forecasts.items():
    squares = (values - signal[4000:]) ** 2
    misses[name] = np.sqrt(squares.reshape(6, 50).mean(axis=1))
    top.plot(ahead, values, linewidth=1, label=name)
    bottom.stairs(misses[name], np.arange(0, 301, 50), baseline=None, linewidth=2)
    print(f"{name} misses the tones by {np.sqrt(squares.mean()):.2f} over the whole forecast.")
top.set(ylabel="reading", ylim=(-2.1, 2.9))
top.legend(ncols=3, loc="upper center")
bottom.set(xlabel="steps ahead", ylabel="miss in each 50 steps", ylim=(0, 0.5))
plt.show()

# %%
# EDMD's forecast fades and ours does not, as we intended. Yet ours is the worse of the two over the
# whole forecast, and is better only near its end. Both take the size of each tone from the last 20
# noisy readings, which here happen to overstate it. EDMD's fading undoes that error for a while,
# and we keep it.
#
# So one forecast settles nothing, for or against. ``prediction_errors`` averages over many, each on
# a block that was left out of the fit.
#
# A fair test also needs a case in which the assumption is false. In our second record, random kicks
# keep two damped oscillators going. The record does not fade, but the effect of each kick does.

poles = 0.97 * np.exp(2j * np.pi / np.array([12.5, 5.3]))
state, kicked = np.zeros(2, complex), []
for kicks in 0.25 * rng.standard_normal((4000, 2)):
    state = poles * state + kicks
    kicked.append(state.real.sum())

errors = {}
_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, (case, fitted) in zip(axes, {"steady": K, "kicked": fit(kicked)}.items(), strict=True):
    for name, method in {"EDMD": fitted, "undamped": undamped(fitted)}.items():
        errors[case, name] = method.prediction_errors(200)
        ax.plot(np.arange(1, 201), errors[case, name], label=name)
    ax.set(title=f"{case} oscillations", xlabel="steps ahead", ylabel="error of the forecast")
    ax.legend()
plt.show()

# %%
# On the left, our error stays near 0.55, little above the sensor's noise of 0.5, which nothing can
# predict. EDMD is as good for the first 50 steps or so, and then its error climbs. On the right,
# the order is reversed: the oscillators forget their phase, so the best forecast does fade, and
# ours goes on with confidence in the wrong phase. The method is as good as its assumption, and
# held-out errors show which case you are in.
#
# Checking the laws
# -----------------
#
# ``check_approximation`` tries a method on small systems with exact answers. It tests that the
# residuals, forecast bounds and error bars are right, and raises an error that names any law which
# is broken. Our method passes, even with the added claim that it does not depend on the basis of
# the dictionary. A simpler idea, to divide the operator by its eigenvalues' mean modulus, fails.


def rescaled(K):
    """EDMD, scaled so that its eigenvalues have a mean modulus of 1."""
    return ka.Approximation(K, K / abs(K.eig().eigenvalues).mean())


ka.testing.check_approximation(undamped, basis_free=True)
try:
    ka.testing.check_approximation(rescaled)
except AssertionError as error:
    report = str(error)
    print(*report.splitlines()[:4], sep="\n")

# %%
# The divisor is a number that came from the data. The jackknife would hold it fixed while it
# changed the data, and so give wrong error bars. Passing ``refit=rescaled`` to ``Approximation``
# mends that. :doc:`Similar checks </testing>` exist for a dictionary or a filter of your own, and
# :doc:`seven published variants </methods>` are written in the same way as ours. The next lesson
# shows how to write such a check yourself.
#
# Exercises
# ---------
#
# 1. Drop ``rank=4``, so that 16 eigenvalues of the noise are moved to the circle too. What happens
#    to their residuals, and to the forecast? Mend the formula so that it leaves them alone.
# 2. Compare ``undamped`` with ``ka.methods.forward_backward`` on both records.
# 3. Try ``K.polar()``, the nearest unitary operator, as the formula. How far is it from ours?

# %%
# Solutions
# ---------
#
# **1.** The residuals of the noise's eigenvalues rise a little, and the forecast gets worse, since
# noise that should be forgotten now rings for ever. The mended formula moves only the eigenvalues
# that are near the circle already.

full = ka.GalerkinOperator(ka.Delays(20), ka.SnapshotData.from_trajectory(record[:4000]))
mended = ka.Approximation(full, full.calculus(lambda z: np.where(abs(z) > 0.98, z / abs(z), z)))
plain, moved = full.spectrum().residuals, undamped(full).spectrum().residuals
print(f"mean residual {plain[4:].mean():.2f}, and {moved[4:].mean():.2f} when moved")
assert moved[4:].mean() > plain[4:].mean()
careless, careful = (m.prediction_errors(50).mean() for m in (undamped(full), mended))
print(f"error {careless:.2f}, and {careful:.2f} when mended")
assert careful + 0.02 < careless

# %%
# **2.** The forward–backward method also removes nearly all decay. So it behaves like ours: it
# gains on the steady record, and loses on the kicked one, whose decay is real.

for case, fitted in {"steady": K, "kicked": fit(kicked)}.items():
    last = ka.methods.forward_backward(fitted).prediction_errors(200)[-1]
    print(f"{case}: {last:.2f}, where ours has {errors[case, 'undamped'][-1]:.2f}")
    assert abs(last / errors[case, "undamped"][-1] - 1) < 0.05

# %%
# **3.** They are very close. They would be equal if the eigenfunctions were orthogonal, and those
# of two different tones nearly are.

distance = (K.polar() - model).norm()
print(f"The distance is {distance:.0e}.")
assert distance < 0.01
