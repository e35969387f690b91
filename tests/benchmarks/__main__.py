"""Run the benchmarks: python -m tests.benchmarks [NAME ...] [--plot FILE]."""

import argparse
import sys

from tests.benchmarks import (
    accuracy,
    delays,
    lorenz,
    measures,
    modes,
    oscillations,
    pseudospectra,
    reading,
    scale,
    sets,
)
from tests.benchmarks.harness import measure, multiply_rate

JOBS = lorenz.JOBS | delays.JOBS | modes.JOBS | pseudospectra.JOBS | measures.JOBS | scale.JOBS
JOBS |= oscillations.JOBS | reading.JOBS | sets.JOBS | accuracy.JOBS
MAIN = ("lorenz", "tone", "tone-long", "dmd-quiet", "edmd-cdist", "pseudospectrum-radial", "field")


def report(job):
    """Print one job's rows of a Markdown table, and tell whether every peer's result agrees."""
    ours, agreed = measure(job, job.ours), True
    if job.check is not None:
        print(f"{job.title}: {job.check(ours.result)}", file=sys.stderr)
    if not job.peers:
        print(f"| {job.title} | {ours} | | | |", flush=True)
    for name, peer in job.peers.items():
        theirs = measure(job, peer, job.peer_share)
        ratio = theirs.seconds / ours.seconds
        verdict = f"{1 / ratio:.2f} times as long" if job.against_itself else f"{ratio:.1f}x"
        difference = job.difference(ours.result, theirs.result)
        if not difference < job.tolerance:
            verdict, agreed = f"RESULTS DISAGREE by {difference:.0e}", False
        print(f"| {job.title} | {ours} | {name} | {theirs} | {verdict} |", flush=True)
    return agreed


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of {', '.join(JOBS)}, or others; the default is {', '.join(MAIN)}",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the time that delays take against M")
    arguments = parser.parse_args()
    names = arguments.names or MAIN
    if names == ["others"]:
        names = [name for name in JOBS if name not in MAIN]
    if unknown := set(names) - set(JOBS):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    print(f"This machine multiplies matrices at {multiply_rate() / 1e9:.0f} GFlop/s.\n")
    print("| Job | koopalg | Against | Its cost | Ratio |\n|---|---|---|---|---|")
    agreements = [report(JOBS[name]) for name in names]
    if arguments.plot:
        delays.plot(arguments.plot)
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
