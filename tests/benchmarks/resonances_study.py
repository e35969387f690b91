"""How often `resonances` finds the right count, and how often its 95% intervals cover.

Run it as `python -m tests.benchmarks.resonances_study [RECORDS]`. It prints the tables of
docs/resonances.md.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import koopalg as ka
from tests.resonant_records import FILTERED, NOISES, ambient

# The jackknife has 16 blocks, and so its errors have 15 degrees of freedom.
QUANTILE = stats.t.ppf(0.975, 15)
THREE = [0.04, 0.11, 0.118], [0.01, 0.02, 0.02]
CASES = {
    "One mode, 1% damping, 5% noise": ([0.1], [0.01], 10_000, 1, 0.05),
    "One mode, 1% damping, 50% noise": ([0.1], [0.01], 10_000, 1, 0.5),
    "One mode, 20% damping, 5% noise": ([0.1], [0.2], 10_000, 1, 0.05),
    "One mode, 20% damping, 50% noise": ([0.1], [0.2], 10_000, 1, 0.5),
    "Two modes 7% apart, one sensor, 20% noise": ([0.11, 0.118], [0.01, 0.01], 15_000, 1, 0.2),
    "Three modes, two close, four sensors, 5% noise": (*THREE, 15_000, 4, 0.05),
    "Three modes, two close, four sensors, 50% noise": (*THREE, 15_000, 4, 0.5),
    "0.5% and 15% damping, two sensors, 20% noise": ([0.06, 0.2], [0.005, 0.15], 20_000, 2, 0.2),
}


def quietly(record, count=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ka.KoopalgWarning)
        return ka.resonances(record, count, **options)


def coverage(case, records, **options):
    """The shares of right counts and of covering intervals, and the damping's mean bias."""
    frequencies, damping = map(np.array, case[:2])
    right, misses, ratios = 0, [], []
    for seed in range(records):
        found = quietly(ambient(np.random.default_rng(seed), *case), **options)
        right += len(found) == 2 * len(frequencies)
        if not len(found):
            continue
        near = found[np.abs(found.frequencies - frequencies[:, None]).argmin(axis=1)]
        misses.append(
            [
                (near.frequencies - frequencies) / near.frequency_errors,
                (near.damping_ratios - damping) / near.damping_ratio_errors,
            ]
        )
        ratios.append(near.damping_ratios / damping)
    covered = (np.abs(misses) < QUANTILE).mean(axis=(0, 2))
    return right / records, *covered, np.mean(ratios) - 1


def false_alarms(noise, records, samples=5000):
    """The shares of records with any eigenvalue, and with one that has under 20% damping."""
    found = [quietly(noise(np.random.default_rng(seed), samples)) for seed in range(records)]
    narrow = [np.any(each.damping_ratios < 0.2) for each in found]
    return np.mean([len(each) > 0 for each in found]), np.mean(narrow)


def main(records=100):
    print("| Record | Right count | Frequency covered | Damping covered | Bias of damping |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        print("| {} | {:.0%} | {:.0%} | {:.0%} | {:+z.0%} |".format(name, *coverage(case, records)))
    print("\n| Noise | Records | Any eigenvalue | One with under 20% damping |\n|---|---|---|---|")
    for name, noise in NOISES.items():
        # Filtered noise takes the most delays, and so the most time.
        count = records // 5 if name in FILTERED else records
        print("| {} | {} | {:.0%} | {:.0%} |".format(name, count, *false_alarms(noise, count)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
