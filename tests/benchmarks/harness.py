"""Timing koopalg and its peers on one input, each in a process of its own."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import attrs
import psutil


@attrs.frozen
class Job:
    """A task for koopalg and its peers.

    A contender takes the input, does its imports, and returns the function to time.
    `difference` takes koopalg's result and a peer's, and must stay below `tolerance`.
    """

    title: str
    make_input: Callable
    ours: Callable
    peers: dict[str, Callable]
    difference: Callable
    tolerance: float
    repeats: int = 1


@attrs.frozen
class Measurement:
    seconds: float
    megabytes: float
    result: object


def measure(job, contender):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure_here, job.make_input, contender, job.repeats).result()


def _measure_here(make_input, contender, repeats):
    run = contender(make_input())
    resident, times = psutil.Process().memory_info().rss, []
    for _ in range(repeats):
        result = None
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Measurement(min(times), (peak - resident) / 1e6, result)
