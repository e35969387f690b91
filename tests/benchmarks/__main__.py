"""Run the benchmarks: python -m tests.benchmarks [NAME ...]."""

import argparse
import sys

from tests.benchmarks import lorenz, measures, modes, pseudospectra, scale
from tests.benchmarks.harness import measure, multiply_rate

JOBS = lorenz.JOBS | measures.JOBS | modes.JOBS | pseudospectra.JOBS | scale.JOBS


def report(job, rate):
    """Print one job's figures, and tell whether every peer's result agrees with koopalg's."""
    ours, agreed = measure(job, job.ours), True
    share = f"{job.flops / ours.seconds / rate:7.0%} of the multiply rate" if job.flops else ""
    figures = f"{ours.seconds:8.3f} s{ours.megabytes:7.0f} MB{share}"
    print(f"{job.title}\n  {'koopalg':32}{figures}", flush=True)
    if job.check is not None:
        print(f"  {job.check(ours.result)}", flush=True)
    for name, peer in job.peers.items():
        theirs = measure(job, peer)
        difference = job.difference(ours.result, theirs.result)
        agrees = difference < job.tolerance
        print(
            f"  {name:32}{theirs.seconds:8.3f} s{theirs.megabytes:7.0f} MB"
            f"{theirs.seconds / ours.seconds:7.1f} x our time   "
            f"results {'agree to' if agrees else 'DISAGREE by'} {difference:.0e}",
            flush=True,
        )
        agreed &= agrees
    return agreed


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(JOBS)}")
    names = parser.parse_args().names or JOBS
    if unknown := set(names) - set(JOBS):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    rate = multiply_rate()
    print(f"This machine multiplies matrices at {rate / 1e9:.0f} GFlop/s.")
    agreements = [report(JOBS[name], rate) for name in names]
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
