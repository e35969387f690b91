"""Timing koopalg and its peers on one input, each in a process of its own."""

import multiprocessing
import re
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import psutil

import koopalg


@attrs.frozen
class Job:
    """A task for koopalg and its peers.

    A contender takes the input, does its imports, and returns the function to time.
    `difference` takes koopalg's result and a peer's, and must stay below `tolerance`. `check`
    asserts a known answer and describes the result. If the input is `mapped`, its pages would count
    as resident, so allocations are traced instead. `flops` counts the leading terms of the
    method that koopalg takes.
    """

    title: str
    make_input: Callable
    ours: Callable
    peers: dict[str, Callable]
    difference: Callable
    tolerance: float
    repeats: int = 1
    check: Callable | None = None
    mapped: bool = False
    flops: float = 0


@attrs.frozen
class Measurement:
    seconds: float
    megabytes: float
    result: object


def measure(job, contender):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure_here, job, contender).result()


def _measure_here(job, contender):
    for name in koopalg.__all__:
        getattr(koopalg, name)
    run = contender(job.make_input())
    if job.mapped:
        tracemalloc.start()
    resident, times = psutil.Process().memory_info().rss, []
    for _ in range(job.repeats):
        result = None
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    used = tracemalloc.get_traced_memory()[1] if job.mapped else _peak() - resident
    return Measurement(min(times), used / 1e6, result)


def _peak():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux's getrusage would count the parent's peak as well.
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def multiply_rate(size=2000):
    matrix, best = np.ones((size, size)), np.inf
    for _ in range(5):
        start = time.perf_counter()
        matrix @ matrix
        best = min(best, time.perf_counter() - start)
    return 2 * size**3 / best
