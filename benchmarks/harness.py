"""Timing one job in a process of its own, and printing tables."""

import contextlib
import multiprocessing
import pathlib
import re
import resource
import statistics
import sys
import time
from typing import Any, NamedTuple

import numpy as np
import psutil

TIME_LIMIT = 120
_REPEATED_BELOW, _FILLED = 3.0, 2.0
# Set by --smallest, which only checks that the benchmarks still run.
smallest_only = False


def sizes(*values):
    """The cases of one table, the smallest first."""
    return values[:1] if smallest_only else values


def size_or(full, smallest):
    return smallest if smallest_only else full


class Timing(NamedTuple):
    seconds: float
    mebibytes: float
    value: Any

    def __str__(self):
        return f"{self.seconds:.3g} s" if self.value is not None else f"over {self.seconds:g} s"


def measure(function, *arguments, warm_up, once=False):
    """Times `function(*arguments)`, as the median of three or more runs if it is quick.

    `function(*warm_up)` runs first, so that no side pays for imports or for compiling. With
    `once`, the time is that of the first full run, which no cache has seen.
    """
    if smallest_only:
        start, value = time.perf_counter(), function(*arguments)
        return Timing(time.perf_counter() - start, _peak_mebibytes(), value)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_time, args=(sender, function, arguments, warm_up, once))
    process.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(TIME_LIMIT) else Timing(TIME_LIMIT, np.nan, None)
    finally:
        for child in psutil.Process(process.pid).children(recursive=True):
            child.kill()
        process.kill()
        process.join()


def _time(sender, function, arguments, warm_up, once):
    function(*warm_up)
    sender.send("warm")
    times = []
    while not times or (times[0] < _REPEATED_BELOW and (len(times) < 3 or sum(times) < _FILLED)):
        start = time.perf_counter()
        value = function(*arguments)
        times.append(time.perf_counter() - start)
        if once:
            break
    sender.send(Timing(statistics.median(times), _peak_mebibytes(), value))


def _peak_mebibytes():
    # On Linux, getrusage would start from the parent's peak.
    with contextlib.suppress(OSError):
        return (
            int(re.search(r"VmHWM:\s*(\d+)", pathlib.Path("/proc/self/status").read_text())[1])
            / 2**10
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print(
        "|", " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells), "|", flush=True
    )
