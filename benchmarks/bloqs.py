"""The CPU time of Qualtran's costs, from the data to the figure."""

import time

import numpy as np
from qualtran.resource_counting import QECGatesCost, get_cost_value

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or
from tests.support import random_chain


def lookup(count):
    return ctt.LookupGate(np.random.default_rng(0).integers(256, size=count), 8)


def tower(size, length, loader):
    return ctt.TwoTower(random_chain([size] * (length + 1)), loader)


def gate_counts(subject):
    return get_cost_value(ctt.to_bloq(subject), QECGatesCost())


def cpu_seconds(cost, make, *arguments):
    start = time.process_time()
    cost(make(*arguments))
    return time.process_time() - start


def report():
    header("subject", "`QECGatesCost` of `to_bloq`", "`physical_cost`")
    jobs = {"lookup of 4,096 words of 8 bits": (lookup, [4096], [8])}
    for loader in (ctt.MultiplexedLoader(), ctt.LookupLoader(), ctt.BucketBrigadeLoader()):
        name = f"sixteen 64×64 factors, `{type(loader).__name__}`"
        jobs[name] = tower, [*size_or((64, 16), (2, 2)), loader], [2, 2, loader]
    for name, (make, large, small) in jobs.items():
        timings = (
            measure(cpu_seconds, cost, make, *large, warm_up=(cost, make, *small))
            for cost in (gate_counts, ctt.physical_cost)
        )
        row(name, *(f"{timing.value:.2g} s" for timing in timings))
