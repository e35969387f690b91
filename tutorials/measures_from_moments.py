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
# # Measures from moments
#
# **How much of a spectral measure do its first $N$ moments determine?**
#
# If $\mathcal K$ is unitary, the autocorrelations of an observable are the moments of a measure on
# the circle:
#
# $$c_n = \langle \mathcal K^n g, g\rangle = \int e^{in\theta}\, d\xi(\theta).$$
#
# We test the methods on a known measure, whose density jumps at $\theta = \pm 1$.

# %%
import matplotlib.pyplot as plt
import numpy as np

import koopalg as ka
from koopalg.testing import convergence_order

xi = ka.systems.discontinuous_measure()
orders = 2 ** np.arange(3, 11)
moments = [xi.moments(N) for N in orders]

# %% [markdown]
# ## Weak convergence
#
# A quadrature rule and the truncated Fourier series both match the moments. So each integrates
# $\varphi$ with an error of at most a constant times $\sum_{|k| > N} |\hat\varphi_k|$. The smoother
# $\varphi$ is, the faster that falls.

# %%
tests = {
    "one derivative jumps": lambda t: abs(np.sin((t - 1) / 2)),
    "the third jumps": lambda t: abs(np.sin((t - 1) / 2)) ** 3,
    "analytic": lambda t: 1 / (1.01 - np.cos(t - 1)),
}
_, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
rule = xi.moments(30).interpolatory()
ka.plot(xi, axes[0, 0], label="density")
axes[0, 0].plot(rule.angles, rule.weights * 61 / (2 * np.pi), "o", color="#D55E00", label="weights")
axes[0, 0].legend()
ka.plot(xi, axes[1, 0], label="density")
ka.plot(xi.moments(30).fourier(), axes[1, 0], label="Fourier series")
for method, ax in zip((ka.Moments.interpolatory, ka.Moments.fourier), axes[:, 1], strict=True):
    for name, phi in tests.items():
        ax.loglog(
            orders,
            [abs((method(c) - xi).integrate(phi, 1)) + 1e-14 for c in moments],
            "o-",
            label=name,
        )
    ax.set(xlabel="moments N", ylabel="error of the integral", title=method.__name__)
    ax.legend()
plt.show()

# %% [markdown]
# ## Pointwise convergence
#
# The Fourier series rings at the jumps, and converges slowly everywhere. A filter $\nu$ tapers it:
#
# $$\rho_N(\theta) = \frac1{2\pi} \sum_{|k| \le N} \nu(k/N)\, c_k\, e^{-ik\theta}.$$
#
# The hat filter removes the ringing and converges like $1/N$. So does the Christoffel–Darboux
# estimate, which comes from the measure's own orthogonal polynomials.


# %%
def errors_at(angles, method):
    """The largest error of a method's density at some angles, for each N."""
    return [np.max(abs((method(c) - xi).density(angles))) for c in moments]


hat = ka.Filter.hat()
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ka.plot(xi, left, label="density")
ka.plot(xi.moments(30).filtered(hat), left, label="hat filter")
for angle in (0.9, 0.6, 0.1):
    (line,) = right.loglog(
        orders, errors_at(angle, lambda c: c.filtered(hat)), "o-", label=f"θ = {angle}"
    )
    right.loglog(
        orders, errors_at(angle, ka.Moments.christoffel_darboux), ":", color=line.get_color()
    )
right.loglog(orders, 1 / orders, "k--", label="1 / N")
right.set(xlabel="moments N", ylabel="error", title="hat (solid), Christoffel–Darboux (dotted)")
right.legend()
plt.show()

# %% [markdown]
# A filter that is flatter at 0 and 1 has a higher order. At any one angle the leading term of the
# error can vanish by chance, so we measure the order over several.

# %%
measured = {}
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for nu in (hat, ka.Filter.cosine(), ka.Filter.vandeven(), ka.Filter.bump()):
    color = ka.plot(nu, left).lines[-1].get_color()
    right.loglog(orders, errors_at(0.6, lambda c, nu=nu: c.filtered(nu)), "o-", color=color)
    worst = errors_at(np.linspace(0, 0.3, 50), lambda c, nu=nu: c.filtered(nu))
    measured[nu.name] = convergence_order(orders[3:], worst[3:])
    print(f"The {nu.name} filter has order {nu.order}, and shows {measured[nu.name]:.1f}")
for p in (1, 2, 4):
    right.loglog(orders, (16 / orders) ** p, "k--", linewidth=0.8)
right.set(xlabel="moments N", ylabel="error at θ = 0.6", title="dashed: orders 1, 2 and 4")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Add `ka.AtomicMeasure([2], [10])` to the measure. Find the atom again with `atom_mass`.
# 2. For that measure, how does the `total_variation` of the interpolatory rule grow with $N$? What
#    about `gauss_szego`?
# 3. Which filters keep the density of a single atom non-negative?
