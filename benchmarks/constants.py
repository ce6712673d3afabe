"""Refits the constants in the formulas' lowered depths.

Each family of gates is counted at several sizes. The counts, and the depths that the formula
states, are fitted to the same terms by least squares. Run it before and after changing a lowering
rule, and move the constants in the file that a row names by as much as the counts' fit has moved.
"""

import itertools

import cirq
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, row, size_or
from cirq_twotower.analysis.counts.formula_rules import wide_flip
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY, t_gates_per_rotation
from cirq_twotower.qram.bucket_brigade import query_cost


def state_prep(width, loader):
    vector = np.random.default_rng(0).normal(size=2**width)
    return ctt.StatePrepGate(vector, loader), loader.cost(width, False)


def query(address_size, word_size, tree_bits):
    words = np.random.default_rng(0).integers(2**word_size, size=2**address_size)
    gate = ctt.BucketBrigadeQRAMGate(words, word_size, tree_bits)
    return gate, query_cost(address_size, word_size, tree_bits)


def families():
    """The place of the constants, and for each size the terms' values, a gate and its cost."""
    widths, words = range(4, size_or(11, 8)), (4, 8, 16)
    pairs = list(itertools.product(widths, words))
    yield (
        "loaders/pipelined.py",
        [({"width": w}, *state_prep(w, ctt.PipelinedLoader())) for w in widths],
    )
    yield "qram/page_walk.py", [({"pages": 2**w}, *query(w, 1, 0)) for w in widths]
    yield (
        "qram/bucket_brigade.py",
        [({"levels": w, "word": bits}, *query(w, bits, None)) for w, bits in pairs],
    )
    yield "qram/tree_reader.py", [({"levels": w + 2}, *query(w + 3, 4, w + 2)) for w in widths]
    yield (
        "loaders/bucket_brigade.py",
        [
            (
                {"width²": w * w, "width·bits": w * bits, "width": w, "bits": bits},
                *state_prep(w, ctt.BucketBrigadeLoader(bits)),
            )
            for w, bits in pairs
        ],
    )
    yield (
        "analysis/counts/formula_rules.py",
        [({"layers": w - 1}, cirq.X.controlled(2**w), wide_flip(2**w)[0]) for w in widths],
    )


def fitted(terms, depths):
    values = np.array([[*each.values(), 1] for each in terms], float)
    constants = np.linalg.lstsq(values, np.array(depths, float))[0]
    return " ".join(f"{c:+.1f} {name}" for c, name in zip(constants, [*terms[0], ""], strict=True))


def report():
    header("constants in", "figure", "counts", "formula", "furthest apart")
    per_rotation = t_gates_per_rotation(DEFAULT_ROTATION_ACCURACY)
    for place, cases in families():
        terms, gates, costs = zip(*cases, strict=True)
        counts = list(map(ctt.count_resources, gates))
        stated = {
            "cnot_depth": [cost.lowered.cnot for cost in costs],
            "t_depth": [cost.lowered.t + per_rotation * cost.lowered.rotations for cost in costs],
        }
        for figure, depths in stated.items():
            counted = [getattr(each, figure) for each in counts]
            apart = abs(np.array(depths, float) / counted - 1).max()
            row(place, figure, fitted(terms, counted), fitted(terms, depths), f"{apart:.1%}")
