"""The Two-Tower circuit."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.gates.role import Role
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.moments.registers import (
    ancilla_prefix,
    check_distinct,
    check_qubits,
    named_qubits,
)
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain, Factor, divisor_of, flags_for, gate_for
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.wiring import FactorCall, Share, Wiring


class TwoTower(ProductCircuit):
    """Multiplies a chain M₀ … M_{K-1} in two moments, whatever K is.

    The first moment prepares each even factor on its two registers. The second contracts each
    odd one. The amplitude of |p, 0 … 0, q⟩ is then entry (p, q) of the product, divided by the
    product of the factors' Frobenius norms.

    A factor that is a `ProductCircuit` brings its subnormalization in place of a norm, and flags
    of its own. If both ends of an even chain are such circuits, the last one costs √N more.

    >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-1, 0]], [1, 1]])
    >>> print(tower.circuit())
    q0_0: ───SP:row0──────────────
             │
    q1_0: ───SP:col0───SP†:row0───
                       │
    q2_0: ───SP:row0───SP†:col0───
    >>> tower.read_product(tower.circuit().final_state_vector())
    array([-1., -1.])

    Args:
        matrices: The factors: real, complex or symbolic matrices, unitary Cirq gates and circuits,
            or any `ProductCircuit`. The first and the last may be vectors, as in
            `np.linalg.multi_dot`. A block-encoding is a gate, and counts as its whole unitary.
        loader: How the matrices are loaded.
        registers: Qubits for the K + 1 registers, ⌈log₂ dimension⌉ each, the most significant
            first. By default they are named so that Cirq sorts them in the order of `qubits`.
        ancillas: Qubits for the loader's `num_ancillas` ancillas. By default they are work_0,
            work_1, …. On your own registers they are named after the first qubit, so that towers
            on separate registers can run side by side.

    Raises:
        ValueError: The factors' shapes do not fit, a factor is zero or not finite, or the qubits
            are too few, too many or not distinct.
        TypeError: A factor, the loader or a qubit is of another type.

    References:
        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191).
    """

    def __init__(
        self,
        matrices: Iterable[MatrixLike],
        loader: Loader = DEFAULT_LOADER,
        *,
        registers: Iterable[Iterable[cirq.Qid]] | None = None,
        ancillas: Iterable[cirq.Qid] | None = None,
    ) -> None:
        self._chain, self._loader = Chain.of(matrices), check_loader(loader)
        self._registers = None if registers is None else self._check_registers(registers)
        self._ancillas = None
        needed = self.num_ancillas  # Builds the gates, and so refuses a matrix that is too large.
        if ancillas is not None:
            self._ancillas = check_qubits(ancillas, needed, "ancillas")
        if registers is not None or ancillas is not None:
            check_distinct(self.qubits)

    # As values, towers on different qubits would have to differ, and large ones compare slowly.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def _is_mirrored(self) -> bool:
        """Whether the roles count from the chain's end, so that no circuit has to take an input."""
        first, last = self._chain.factors[0], self._chain.factors[-1]
        if len(self._chain.factors) % 2 or not (isinstance(last, Nested) and all(last.widths)):
            return False
        return (
            not isinstance(first, Nested) or first.widths[1] < last.widths[0] or 0 in first.widths
        )

    def _roles(self) -> list[tuple[Factor, Role]]:
        """Each factor as its gate takes it. A mirrored tower is that of the transposed chain."""
        chain = self._chain.transposed() if self._is_mirrored else self._chain
        pairs = [(f, Role.at(k, len(chain.factors))) for k, f in enumerate(chain.factors)]
        return pairs[::-1] if self._is_mirrored else pairs

    @override
    def _wire(self) -> Wiring:
        pairs, widths, gate = self._roles(), self._chain.widths, functools.cache(gate_for)
        flag_widths = list(itertools.starmap(functools.cache(flags_for), pairs))
        registers, flags = map(layout.register_indices, (widths, flag_widths), (0, sum(widths)))
        order, calls = -1 if self._is_mirrored else 1, []
        for k, (factor, role) in enumerate(pairs):
            qubits = np.concatenate([*registers[k : k + 2][::order], flags[k]])
            moment = int(role != Role.PREPARE)
            calls.append(FactorCall(moment, gate(factor, role, self._loader), qubits, position=k))
        names = [(f"q{k}", width) for k, width in enumerate(widths)]
        names += [(f"r{k}", width) for k, width in enumerate(flag_widths) if width]
        return Wiring(names, calls, registers[0], registers[-1])

    @override
    def _shares(self) -> Sequence[Share]:
        return [Share(divisor_of(*pair)) for pair in self._roles()]

    def _check_registers(self, registers: Iterable[Any]) -> tuple[tuple[cirq.Qid, ...], ...]:
        given, widths = list(registers), self._chain.widths
        if len(given) != len(widths):
            raise ValueError(
                f"registers has {len(given)} items, but this chain needs {len(widths)} registers, "
                f"of {widths} qubits."
            )
        return tuple(
            check_qubits(register, width, f"registers[{k}]")
            for k, (register, width) in enumerate(zip(given, widths, strict=True))
        )

    @property
    def registers(self) -> tuple[tuple[cirq.Qid, ...], ...]:
        """The K + 1 registers. Factor k acts on registers k and k + 1."""
        if self._registers is None:
            self._registers = layout.named_registers(self._chain.widths)
        return self._registers

    @functools.cached_property
    @override
    def _data_qubits(self) -> tuple[cirq.Qid, ...]:
        own = self.wiring.registers[len(self.registers) :]
        suffix = self.ancilla_prefix.removeprefix(ancilla_prefix(()))
        flags = (named_qubits(name + suffix, width) for name, width in own)
        return tuple(itertools.chain(*self.registers, *flags))

    @functools.cached_property
    @override
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        return super().ancillas if self._ancillas is None else self._ancillas

    @property
    @override
    def ancilla_prefix(self) -> str:
        is_default = self.registers == layout.named_registers(self._chain.widths)
        return ancilla_prefix(() if is_default else tuple(itertools.chain(*self.registers)))

    def circuit(self, *, tag_factors: bool = False) -> cirq.Circuit:
        """The circuit: two moments, or one for a single factor.

        >>> print(ctt.TwoTower([np.eye(2)] * 2).circuit(tag_factors=True))
        q0_0: ───SP:row0[M0]──────────────────
                 │
        q1_0: ───SP:col0───────MSP:row0[M1]───
                               │
        q2_0: ─────────────────MSP:col0───────

        Args:
            tag_factors: Tag the operation of factor k with "Mk", so that diagrams say which matrix
                it holds. The gates stay the same.

        Returns:
            A circuit on `qubits`.

        Raises:
            JobTooLargeError: There are more qubits than memory holds.
        """
        circuit = super().circuit()
        if not tag_factors:
            return circuit
        return cirq.Circuit(
            cirq.Moment(
                op.with_tags(f"M{2 * k + (number + self._is_mirrored) % 2}")
                for k, op in enumerate(moment)
            )
            for number, moment in enumerate(circuit)
        )

    @override
    def _settings(self) -> dict[str, Any]:
        is_default = self.ancilla_prefix == ancilla_prefix(())
        return {"registers": None if is_default else self.registers, "ancillas": self._ancillas}
