"""Records whose resonances are known: modes that noise drives, and noise with none."""

import numpy as np
from scipy import signal


def poles_of(frequencies, damping):
    """The upper poles, for damped frequencies in cycles per step."""
    damping = np.asarray(damping)
    return np.exp(2 * np.pi * np.asarray(frequencies) * (1j - damping / np.sqrt(1 - damping**2)))


def shapes_of(modes, sensors):
    """Those of a cantilever, a row for each mode."""
    odd, places = 2 * np.arange(modes) + 1, np.arange(1, sensors + 1)
    return np.sin(np.outer(odd, places) * np.pi / (2 * sensors + 1))


def ambient(rng, frequencies, damping, samples, sensors=1, noise=0.0):
    """Modes of unit variance, with sensor noise that is a share of each sensor's deviation."""
    poles = poles_of(frequencies, damping)
    settling = int(5 / (1 - abs(poles).max()))
    forcing = rng.standard_normal((len(poles), samples + settling))
    modal = np.array(
        [
            signal.lfilter([1], [1, -2 * p.real, abs(p) ** 2], f)[settling:]
            for p, f in zip(poles, forcing, strict=True)
        ]
    )
    shapes = shapes_of(len(poles), sensors) if sensors > 1 else np.ones((len(poles), 1))
    clean = (modal.T / modal.std(axis=1)) @ shapes
    record = clean + noise * clean.std(axis=0) * rng.standard_normal(clean.shape)
    return record if sensors > 1 else record[:, 0]


def brick_wall(noise, cutoff):
    """Noise with nothing above a share of the Nyquist frequency."""
    spectrum = np.fft.rfft(noise)
    spectrum[int(cutoff * len(spectrum)) :] = 0
    return np.fft.irfft(spectrum)[: len(noise) * 3 // 4]


def low_passed(sections):
    return lambda rng, n: signal.sosfilt(sections, rng.standard_normal(n + 500))[500:]


def bursts(rng, n):
    level = signal.lfilter([0.14], [1, -0.99], rng.standard_normal(n))
    return np.exp(level) * rng.standard_normal(n)


NOISES = {
    "white": lambda rng, n: rng.standard_normal(n),
    "white, 4 channels": lambda rng, n: rng.standard_normal((n, 4)),
    "white, complex": lambda rng, n: rng.standard_normal((n, 2)) @ [1, 1j],
    "white, 300 samples": lambda rng, n: rng.standard_normal(300),
    "heavy tails": lambda rng, n: rng.standard_t(3, n),
    "bursts": bursts,
    "red": lambda rng, n: signal.lfilter([1], [1, -0.9], rng.standard_normal(n)),
}
FILTERED = {
    "moving average": lambda rng, n: np.convolve(rng.standard_normal(n), np.ones(5), "valid"),
    "Butterworth filter": low_passed(signal.butter(8, 0.4, output="sos")),
    "Chebyshev filter": low_passed(signal.cheby1(8, 0.05, 0.8, output="sos")),
    "sharp cut-off": lambda rng, n: brick_wall(rng.standard_normal(4 * n // 3), 0.5),
}
NOISES |= FILTERED
