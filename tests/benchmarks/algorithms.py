"""The KP tree, counting, and amplitude estimation."""

import networkx
import numpy as np

import cirq_twotower as ctt
from tests.benchmarks.harness import header, measure, row, verdict
from tests.support import random_chain


def kp_tree(matrix):
    return f"{len(ctt.KPTree(matrix).angles)} levels"


def count(chain):
    return f"{ctt.count_resources(ctt.TwoTower(chain, ctt.BucketBrigadeLoader())).gates:,} gates"


def triangles(adjacency):
    estimate = ctt.estimate_trace(ctt.TwoTower([adjacency] * 3), tolerance=3, seed=0)
    low, high = np.divide(estimate.interval, 6)
    return f"{estimate.value / 6:.2f} in [{low:.2f}, {high:.2f}], {estimate.tower_calls:,} calls"


def report():
    florentine = networkx.to_numpy_array(networkx.florentine_families_graph())
    header("work", "time", "result", "target")
    for name, function, data, small, limit in [
        ("`KPTree`, 1024×1024", kp_tree, random_chain([1024] * 2)[0], np.eye(2), 1),
        (
            "`count_resources`, bucket brigade, N = 256, K = 3",
            count,
            random_chain([256] * 4),
            [np.eye(2)],
            10,
        ),
        (
            "Florentine triangles by `estimate_trace`, ±0.5 at 95%",
            triangles,
            florentine,
            np.eye(2),
            60,
        ),
    ]:
        timing = measure(function, data, warm_up=(small,))
        row(name, timing, timing.value, verdict(f"{limit} s", timing.seconds < limit))
