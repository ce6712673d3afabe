"""Depth on devices, in CNOTs and one-qubit gates, beside Cirq's router on the whole circuit."""

import contextlib
import itertools
import math

import cirq
import cirq_google
import networkx as nx

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, sizes
from tests.support import random_chain

ODD_LENGTHS = range(3, 34, 2)


def tower_of(size, length, loader=None):
    return ctt.TwoTower(random_chain([size] * (length + 1)), loader or ctt.MultiplexedLoader())


def line_for(tower):
    return nx.path_graph(cirq.LineQubit.range(tower.num_qubits))


def grid_for(tower):
    """A square grid with about twice the qubits that the tower needs."""
    side = math.ceil(math.sqrt(2 * tower.num_qubits))
    return nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda node: cirq.q(*node))


def figures(circuit):
    counted = ctt.count_resources(circuit)
    return f"{counted.cnot_depth:,}; {counted.cnot_count:,}"


def placed_depth(tower, device):
    return len(ctt.place(tower, device).circuit())


def routed_by_cirq(tower, device):
    """The shallowest of several settings."""
    lowered, routed = ctt.to_cnot(tower.circuit()), []
    for radius in (2, 4, 8, 16):
        # Cirq's router fails where it finds no two swaps that are disjoint.
        with contextlib.suppress(IndexError):
            routed.append(cirq.RouteCQC(device)(lowered, lookahead_radius=radius))
    return figures(min(routed, key=lambda circuit: ctt.count_resources(circuit).cnot_depth))


def on_willow(length):
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    placed = ctt.place(tower_of(4, length), device)
    compiled = placed.compiled(device.metadata.compilation_target_gatesets[0]).circuit()
    device.validate_circuit(compiled)
    return len(placed.circuit()), len(compiled)


def report():
    header("factors", "depth on a line, every odd K from 3 to 33", "on a grid")
    for size in sizes(4, 8):
        towers = [tower_of(size, length) for length in sizes(*ODD_LENGTHS)]
        depths = [{placed_depth(t, device(t)) for t in towers} for device in (line_for, grid_for)]
        row(f"{size}×{size}", *(", ".join(map(str, sorted(found))) for found in depths))

    header("SchmidtLoader: depth; CNOTs", "K", "a line", "a wide grid", "willow_pink")
    willow = cirq_google.engine.create_device_from_processor_id("willow_pink")
    wide = nx.relabel_nodes(nx.grid_2d_graph(3, 26), lambda node: cirq.q(*node))
    for size, length in itertools.product(sizes(4, 8), sizes(3, 15, 25)):
        tower = tower_of(size, length, ctt.SchmidtLoader())
        counts = (ctt.count_resources(ctt.place(tower, d)) for d in (line_for(tower), wide, willow))
        row(f"{size}×{size}", length, *(f"{c.depth}; {c.cnot_count:,}" for c in counts))

    header("on a grid: depth; CNOTs", "K", "no routing", "place", "cirq.RouteCQC")
    for name, size, loader, lengths in (
        ("4×4", 4, None, (3, 33)),
        ("8×8", 8, None, (3, 33)),
        ("2×2, 4-bit bucket brigade", 2, ctt.BucketBrigadeLoader(4), (4, 16)),
    ):
        for length in sizes(*lengths):
            tower = tower_of(size, length, loader)
            device = grid_for(tower)
            placed = figures(ctt.place(tower, device))
            row(name, length, figures(tower), placed, routed_by_cirq(tower, device))

    header("willow_pink", "depth", "in its own gates", "placing, compiling and validating")
    timing = measure(on_willow, 25, warm_up=(3,))
    row("25 factors of 4×4", *timing.value, timing)
