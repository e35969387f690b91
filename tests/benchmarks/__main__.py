"""Run the benchmarks: python -m tests.benchmarks [NAME ...]."""

import argparse
import sys

from tests.benchmarks import lorenz, measures, modes, pseudospectra
from tests.benchmarks.harness import measure

JOBS = lorenz.JOBS | measures.JOBS | modes.JOBS | pseudospectra.JOBS


def report(job):
    """Print one job's figures, and tell whether every peer's result agrees with koopalg's."""
    ours, agreed = measure(job, job.ours), True
    print(f"{job.title}\n  {'koopalg':32}{ours.seconds:8.3f} s{ours.megabytes:7.0f} MB", flush=True)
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
    agreements = [report(JOBS[name]) for name in names]
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
