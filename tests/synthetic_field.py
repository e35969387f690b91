"""A synthetic stand-in for a turbulent flow: travelling waves in broadband noise."""

import numpy as np

TONES = (0.31, 0.83, 1.37, 2.21)
"""Radians a step."""


def shape_of(tone, points):
    x = np.linspace(0, 1, points)
    return np.exp(-(((x - 0.2 - 0.2 * tone) / 0.25) ** 2) + 2j * np.pi * (5 + 7 * tone) * x)


def write_field(path, snapshots, points):
    """Write the field to a file, and give it back as a memory map."""
    field = np.lib.format.open_memmap(path, "w+", float, (snapshots, points))
    rng, noise = np.random.default_rng(0), np.zeros(points)
    shapes = np.array([shape_of(j, points) for j in range(len(TONES))])
    for k in range(snapshots):
        noise = 0.3 * noise + 0.5 * rng.standard_normal(points)
        field[k] = (np.exp(1j * k * np.array(TONES)) @ shapes).real + noise
    field.flush()
    return np.load(path, mmap_mode="r")
