"""Laying a tower's registers along a device, and fitting each gate to its own patch."""

import cmath
import functools
import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np

from cirq_twotower.devices.fitting import Fitter
from cirq_twotower.devices.groups import Group, find_groups, many_groups
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.devices.rates import ErrorRates, Rates
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.moments.sizes import require_operations
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.two_tower import TwoTower

_REMEDY = "Use a larger device, a shorter chain, or a loader with fewer ancillas."
# With error rates, placements are sought among these shares of the best couplers, in turn.
_KEPT_SHARES = (1, 0.97, 0.9, 0.8, 0.65, 0.5, 0.3, 0.1)
_PLACEMENTS_PER_SHARE = 3


def place(
    tower: ProductCircuit, device: cirq.Device | nx.Graph, errors: ErrorRates | None = None
) -> PlacedTower:
    """Puts a tower on a device, at a depth that stays independent of the number of factors.

    The registers lie along a path through the device, with the loader's ancillas between them.
    Each gate is routed inside its own patch of qubits, and leaves its registers where they were.
    The same input gives the same placement.

    >>> import networkx
    >>> line = networkx.path_graph(cirq.LineQubit.range(70))
    >>> matrix = np.random.default_rng(0).normal(size=(4, 4))
    >>> [len(ctt.place(ctt.TwoTower([matrix] * k), line).circuit()) for k in (3, 33)]
    [56, 56]
    >>> errors = {cirq.LineQubit(1): 0.1, (cirq.LineQubit(3), cirq.LineQubit(4)): 0.2}
    >>> ctt.place(ctt.TwoTower([np.eye(2)] * 2), line, errors).qubits
    (cirq.LineQubit(4), cirq.LineQubit(5), cirq.LineQubit(6))

    Args:
        tower: A `TwoTower` of matrices and unitaries, or a plan's option for one. Its own qubits
            are not used.
        device: A `cirq.Device` with metadata, or a networkx graph whose nodes are qubits. A CNOT
            may run either way along an edge. Leave dead qubits and couplers out of the graph.
        errors: Makes it prefer good qubits and couplers. Either a map from qubits and pairs of
            them to error rates, where what is left out counts as perfect, or noise properties, as
            from `cirq_google.engine.load_device_noise_properties`.

    Returns:
        The circuit, and where its registers are.

    Raises:
        ValueError: The device has no room for the tower, the tower holds symbols, or `errors`
            has a rate outside 0 to 1 or none of the device's qubits.
        TypeError: `tower` is another kind of circuit, `device` is neither a device nor a graph of
            qubits, or `errors` is no such map.
        JobTooLargeError: The circuit would not fit in memory.
    """
    tower = _as_flat_tower(tower)
    calls, graph = tower.calls, _graph_of(device)
    rates = None if errors is None else Rates.of(errors, graph)
    _require_qubits(tower.num_qubits, graph)
    require_operations(size_of_calls(calls, Level.GATES), "Placing this tower")
    placer = _Placer(tower, graph)
    placement = placer.first_placement()
    if rates is not None:
        placement = min(
            [placement, *placer.promising_placements(rates)],
            key=lambda each: placer.price(each, rates),
        )
    return placer.placed(placement, tries_again=True)


class _Placement(NamedTuple):
    """A chain of groups, and the couplers that their gates may use."""

    groups: Sequence[Group]
    graph: nx.Graph


class _Placer:
    """Works on the device's qubits by their numbers."""

    def __init__(self, tower: TwoTower, graph: nx.Graph) -> None:
        self._tower, self._device, self._qubits = tower, graph, sorted(graph)
        self._graph = nx.relabel_nodes(graph, {qubit: k for k, qubit in enumerate(self._qubits)})
        self._fitters = list(map(functools.cache(Fitter), (call.gate for call in tower.calls)))
        # The ancillas that a pair of factors shares lie between the registers of the even one, and
        # so also touch those of the odd one.
        ancillas, self._sizes = [fitter.num_ancillas for fitter in self._fitters], list[int]()
        for k, width in enumerate(tower.chain.widths):
            self._sizes += [width, 0 if k % 2 else max(ancillas[k : k + 2], default=0)]
        self._wanted = list(filter(None, self._sizes))
        self._as_rungs = not any(ancillas) and any(fitter.wants_rungs for fitter in self._fitters)

    def first_placement(self) -> _Placement:
        """The placement for a device whose qubits are all equally good."""
        _require_qubits(sum(self._sizes), self._graph)
        found = find_groups(self._graph, self._wanted, self._as_rungs)
        if len(found) < len(self._wanted):
            raise ValueError(
                f"This tower needs {sum(self._sizes):,} qubits, with each register beside the "
                f"next. The device has {len(self._graph):,}, but gaps and dead ends leave no such "
                f"path that could be found. {_REMEDY}"
            )
        return _Placement(found, self._graph)

    def promising_placements(self, rates: Rates) -> list[_Placement]:
        """The best few by a rough price, on the device without more and more of its worst parts."""
        if not self._wanted:
            return []
        qubits, graph = self._qubits, self._graph
        of_edge = {edge: rates.of_gate(qubits[node] for node in edge) for edge in graph.edges}
        # About what a qubit goes through in towers of 4×4 matrices.
        of_node = [rates.of_qubit(qubit, gates=8, moments=20) for qubit in qubits]
        links = {
            (a, b): 4 * rate + (of_node[a] + of_node[b]) / 2 for (a, b), rate in of_edge.items()
        }

        def rough_price(placement: _Placement) -> float:
            price = sum(of_node[node] for group in placement.groups for node in group)
            for patch in self._patches(placement)[1]:
                used = [of_edge[min(e), max(e)] for e in placement.graph.subgraph(patch).edges]
                price += 2 * len(patch) * sum(used) / max(len(used), 1)
            return price

        badness = [min((links[min(e), max(e)] for e in graph.edges(n)), default=0) for n in graph]
        found: list[_Placement] = []
        limits = np.quantile(list(links.values()) or [0], _KEPT_SHARES, method="lower")
        for worst in np.unique(limits):
            rest = nx.restricted_view(graph, [], [e for e in links if links[e] > worst]).copy()
            chains = many_groups(rest, self._wanted, self._as_rungs, badness)
            placements = (_Placement(groups, rest) for groups in chains)
            found += heapq.nsmallest(_PLACEMENTS_PER_SHARE, placements, key=rough_price)
        return found

    def price(self, placement: _Placement, rates: Rates) -> tuple[float, int]:
        """The errors that a run can expect, and then the depth."""
        placed = self.placed(placement, tries_again=False)
        circuit = placed.circuit()
        return rates.expected(circuit, placed.qubits), len(circuit)

    def placed(self, placement: _Placement, *, tries_again: bool) -> PlacedTower:
        """Fits each gate to its patch."""
        (registers, patches), qubits = self._patches(placement), self._qubits
        tries = [
            fitter.tries(_shape_of(placement.graph, patch))
            for fitter, patch in zip(self._fitters, patches, strict=True)
        ]
        circuits = [next(each) for each in tries]
        for moment in (0, 1) if tries_again else ():
            _lower_the_deepest(circuits, tries, range(moment, len(patches), 2))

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
        factors = list(map(on_device, circuits, patches))
        return PlacedTower(
            self._tower, named, self._device, factors, cmath.phase(math.prod(phases))
        )

    def _patches(self, placement: _Placement) -> tuple[list[Group], list[Group]]:
        """The registers, and the qubits of each factor's gate."""
        remaining = iter(placement.groups)
        groups = [next(remaining) if size else () for size in self._sizes]
        registers, ancillas = groups[0::2], groups[1::4]
        pairs = enumerate(itertools.pairwise(registers))
        return registers, [(*row, *column, *ancillas[k // 2]) for k, (row, column) in pairs]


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
