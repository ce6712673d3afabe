"""Laying a tower's registers along a device, and fitting each gate to its own patch."""

import cmath
import functools
import math
from collections.abc import Iterator, Sequence

import cirq
import networkx as nx

from cirq_twotower.devices.fitting import Fitter
from cirq_twotower.devices.groups import Group, find_groups
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.moments.scheduled_gate import Level, require_operations, size_of_calls
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.two_tower import TwoTower

_REMEDY = "Use a larger device, a shorter chain, or a loader with fewer ancillas."


def place(tower: ProductCircuit, device: cirq.Device | nx.Graph) -> PlacedTower:
    """Puts a tower on a device, at a depth that stays independent of the number of factors.

    The registers lie along a path through the device, with the loader's ancillas between them.
    Each gate is routed inside its own patch of qubits, and leaves its registers where they were.
    The same input gives the same placement.

    >>> import networkx
    >>> line = networkx.path_graph(cirq.LineQubit.range(70))
    >>> matrix = np.random.default_rng(0).normal(size=(4, 4))
    >>> [len(ctt.place(ctt.TwoTower([matrix] * k), line).circuit()) for k in (3, 33)]
    [56, 56]

    Args:
        tower: A `TwoTower` of matrices and unitaries, or a plan's option for one. Its own qubits
            are not used.
        device: A `cirq.Device` with metadata, or a networkx graph whose nodes are qubits. A CNOT
            may run either way along an edge. Leave dead qubits and couplers out of the graph.

    Returns:
        The circuit, and where its registers are.

    Raises:
        ValueError: The device has no room for the tower, or the tower holds symbols.
        TypeError: `tower` is another kind of circuit, or `device` is neither a device nor a graph
            of qubits.
        JobTooLargeError: The circuit would not fit in memory.
    """
    tower = _as_flat_tower(tower)
    calls, graph = tower.calls, _graph_of(device)
    qubits = sorted(graph)
    numbered = nx.relabel_nodes(graph, {qubit: k for k, qubit in enumerate(qubits)})
    _require_qubits(tower.num_qubits, numbered)
    require_operations(size_of_calls(calls, Level.GATES), "Placing this tower")
    fitter_of = functools.cache(Fitter)
    fitters = [fitter_of(call.gate) for call in calls]
    registers, ancillas = _lay_out(numbered, tower.chain.widths, [f.num_ancillas for f in fitters])
    patches = [(*registers[k], *registers[k + 1], *ancillas[k // 2]) for k in range(len(calls))]
    tries = [
        fitter.tries(_shape_of(numbered, patch))
        for fitter, patch in zip(fitters, patches, strict=True)
    ]
    circuits = [next(each) for each in tries]
    for moment in (0, 1):
        _lower_the_deepest(circuits, tries, range(moment, len(calls), 2))

    def on_device(circuit: cirq.Circuit, patch: Group) -> cirq.Circuit:
        moves: dict[cirq.Qid, cirq.Qid] = {
            cirq.LineQubit(k): qubits[node] for k, node in enumerate(patch)
        }
        gates = (op.transform_qubits(moves) for op in circuit.all_operations() if op.qubits)
        return cirq.Circuit(gates)

    phases = [
        cirq.unitary(op).item() for c in circuits for op in c.all_operations() if not op.qubits
    ]
    named = tuple(tuple(qubits[node] for node in register) for register in registers)
    return PlacedTower(
        tower, named, graph, list(map(on_device, circuits, patches)), cmath.phase(math.prod(phases))
    )


def _as_flat_tower(subject: ProductCircuit) -> TwoTower:
    product = as_product(subject)
    if not isinstance(product, TwoTower) or product.chain.nested:
        raise TypeError(
            f"place lays out flat towers only, and {product!r} is none. Pass TwoTower(matrices), "
            'or plan for towers alone with plan(matrices, methods=["towers"]).best.'
        )
    return product


def _graph_of(device: cirq.Device | nx.Graph) -> nx.Graph:
    if isinstance(device, cirq.Device):
        if device.metadata is None:
            raise ValueError(
                f"{device!r:.60} does not say which of its qubits are neighbours. "
                "Pass a networkx graph of them instead."
            )
        metadata = device.metadata
        device = nx.Graph(metadata.nx_graph)  # Some devices, as IonQ's, keep a list of pairs there.
        device.add_nodes_from(metadata.qubit_set)
    if not isinstance(device, nx.Graph):
        raise TypeError(
            f"device is {device!r:.60}, but it must be a cirq.Device or a networkx graph of qubits."
        )
    for node in device:
        if not isinstance(node, cirq.Qid) or node.dimension != 2:
            raise TypeError(
                f"device has the node {node!r:.60}, which is not a qubit. Rename the nodes, as "
                "with networkx.relabel_nodes(graph, cirq.q)."
            )
    graph = nx.Graph()
    graph.add_nodes_from(sorted(device))
    graph.add_edges_from(sorted(sorted((a, b)) for a, b in device.edges() if a != b))
    return nx.freeze(graph)


def _require_qubits(needed: int, graph: nx.Graph) -> None:
    largest = max(map(len, nx.connected_components(graph)), default=0)
    if needed > largest:
        raise ValueError(
            f"This tower needs {needed:,} connected qubits, but the device has {len(graph):,} "
            f"qubits, of which {largest:,} are connected. {_REMEDY}"
        )


def _lay_out(
    graph: nx.Graph, widths: Sequence[int], ancillas: Sequence[int]
) -> tuple[list[Group], list[Group]]:
    """The registers, and the ancillas that each pair of factors shares.

    Those lie between the registers of the even factor, and so also touch those of the odd one.

    Raises:
        ValueError: No path through the device has room for them.
    """
    sizes = []
    for k, width in enumerate(widths):
        sizes += [width, 0 if k % 2 else max(ancillas[k : k + 2], default=0)]
    _require_qubits(sum(sizes), graph)
    wanted = list(filter(None, sizes))
    found = find_groups(graph, wanted)
    if len(found) < len(wanted):
        raise ValueError(
            f"This tower needs {sum(sizes):,} qubits, with each register beside the next. The "
            f"device has {len(graph):,}, but gaps and dead ends leave no such path that could be "
            f"found. {_REMEDY}"
        )
    remaining = iter(found)
    groups = [next(remaining) if size else () for size in sizes]
    return groups[0::2], groups[1::4]


def _shape_of(graph: nx.Graph, patch: Group) -> nx.Graph:
    """The patch on the nodes 0, 1, …, with its edges in an order that only its shape decides."""
    number = {node: k for k, node in enumerate(patch)}
    shape = nx.empty_graph(len(patch))
    pairs = ((number[a], number.get(b, -1)) for a in patch for b in graph[a])
    shape.add_edges_from(sorted((a, b) for a, b in pairs if a < b))
    return shape


def _lower_the_deepest(
    circuits: list[cirq.Circuit], tries: Sequence[Iterator[cirq.Circuit]], tower: range
) -> None:
    """Only a tower's deepest gate sets its depth, so only that one is worth another try."""
    while tower:
        deepest = max(tower, key=lambda k: len(circuits[k]))
        if (other := next(tries[deepest], None)) is None:
            return
        circuits[deepest] = min(circuits[deepest], other, key=len)
