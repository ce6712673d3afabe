"""A tower on a device."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import networkx as nx

from cirq_twotower.moments.cirq_gates import cirq_gate
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.towers.readout import Readout
from cirq_twotower.towers.two_tower import TwoTower

Register = tuple[cirq.Qid, ...]


@attrs.frozen(eq=False, slots=False, repr=False)
class PlacedTower:
    """What `place` returns: a tower whose two-qubit gates all join neighbours of a device.

    `count_resources`, `sample_entries` and `plot_placement` take it.

    >>> import networkx
    >>> line = networkx.path_graph(cirq.LineQubit.range(3))
    >>> placed = ctt.place(ctt.TwoTower([[[1, 2], [3, 4]], [1, 1]]), line)
    >>> placed.registers
    ((cirq.LineQubit(0),), (cirq.LineQubit(1),), ())

    Attributes:
        tower: The tower that was placed.
        registers: The device's qubits for the K + 1 registers, the most significant first. They
            hold the same registers at the end as at the start, so measure these.
        graph: The device's qubits, with an edge between neighbours.
        factor_circuits: Each factor's part of the circuit, in chain order.
    """

    tower: TwoTower
    registers: tuple[Register, ...]
    graph: nx.Graph
    factor_circuits: Sequence[cirq.Circuit]
    _phase: float

    @functools.cached_property
    def ancillas(self) -> Register:
        """The other qubits that the circuit uses. They start and end in |0⟩."""
        used = set().union(*(circuit.all_qubits() for circuit in self.factor_circuits))
        return tuple(sorted(used.difference(*self.registers)))

    @functools.cached_property
    def qubits(self) -> Register:
        """The registers' qubits and the ancillas, in Cirq's sorted order."""
        return tuple(sorted(itertools.chain(*self.registers, self.ancillas)))

    def circuit(self) -> cirq.Circuit:
        """The circuit, in which the gates of each tower start together.

        Returns:
            CNOTs between neighbours, one-qubit gates and a global phase, or after `compiled` the
            gates of that gate set.
        """
        towers = (self.factor_circuits[0::2], self.factor_circuits[1::2])
        moments = [moment for tower in towers if tower for moment in cirq.Circuit.zip(*tower)]
        if self._phase:
            first = moments[0] if moments else cirq.Moment()
            moments[:1] = [first + cirq_gate(Op.PHASE, (), self._phase).on()]
        return cirq.Circuit(moments)

    def compiled(self, gateset: cirq.CompilationTargetGateset) -> "PlacedTower":
        """The same placement in a device's own gates.

        Each factor is compiled alone, so the towers stay aligned and the depth stays independent
        of K. Cirq's compilers drop the global phase, which no measurement shows.

        >>> import networkx
        >>> line = networkx.path_graph(cirq.LineQubit.range(10))
        >>> placed = ctt.place(ctt.TwoTower([[[1, 2], [3, 4]]] * 9), line)
        >>> circuit = placed.compiled(cirq.CZTargetGateset()).circuit()
        >>> cirq.CZTargetGateset().validate(circuit), len(circuit)
        (True, 10)

        Args:
            gateset: For a device, one of `device.metadata.compilation_target_gatesets`.

        Returns:
            A placed tower with the same registers.

        Raises:
            TypeError: `gateset` is no `cirq.CompilationTargetGateset`.
        """
        if not isinstance(gateset, cirq.CompilationTargetGateset):
            raise TypeError(
                f"gateset is {gateset!r:.60}, but it must be a cirq.CompilationTargetGateset. "
                "Pass device.metadata.compilation_target_gatesets[0] or cirq.CZTargetGateset()."
            )
        circuits = [
            cirq.optimize_for_target_gateset(c, gateset=gateset) for c in self.factor_circuits
        ]
        return attrs.evolve(self, factor_circuits=circuits, phase=0.0)

    def read_product(self, state: Any) -> Any:
        """The product, from the final state of any simulator.

        >>> import networkx
        >>> line = networkx.path_graph(cirq.LineQubit.range(3))
        >>> placed = ctt.place(ctt.TwoTower([[[1, 2], [3, 4]], [1, 1]]), line)
        >>> placed.read_product(cirq.Simulator().simulate(placed.circuit())).round(4)
        array([3., 7.])

        Args:
            state: A state vector in the order of `qubits`, or a simulator's result.

        Returns:
            The product, as from `TwoTower.read_product`.

        Raises:
            ValueError: The vector has another size.
            TypeError: `state` holds no state vector.
        """
        row, col, qubits = self.registers[0], self.registers[-1], self.qubits
        return Readout(self.tower, row, col, len(qubits), lambda: qubits).product(state)

    def __repr__(self) -> str:
        return f"<PlacedTower of {len(self.factor_circuits)} factors on {len(self.qubits)} qubits>"
