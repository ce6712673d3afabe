"""Random chains that mix matrices, vectors, scalars, gates and circuits, with their products."""

import cirq
import numpy as np

import cirq_twotower as ctt
from tests.foreign_gates import AWKWARD_GATES, TWINS
from tests.support import product_of, scale_of

_CLIFFORDS = cirq.SingleQubitCliffordGate.all_single_qubit_cliffords


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def _turns(rng):
    """An exponent: often one at which a gate is special, or nearly so."""
    special = pick(rng, [0, 0.25, 0.5, 1, -0.5, -1, 2, 3])
    return pick(rng, [special, special, special + 10.0 ** -rng.integers(4, 13), rng.normal()])


def _stock_gate(rng, width):
    t, u, v = (_turns(rng) for _ in range(3))
    powers = {
        1: [cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate],
        2: [cirq.CXPowGate, cirq.CZPowGate, cirq.SwapPowGate, cirq.ISwapPowGate, cirq.YYPowGate],
        3: [cirq.CCXPowGate, cirq.CCZPowGate],
    }
    makers = [
        lambda: cirq.MatrixGate(
            cirq.testing.random_unitary(2**width, random_state=pick(rng, range(99)))
        ),
        lambda: cirq.DiagonalGate(rng.normal(size=2**width).tolist()),
        lambda: cirq.DensePauliString(
            rng.integers(4, size=width), coefficient=1j ** rng.integers(4)
        ),
        lambda: cirq.QuantumFourierTransformGate(width),
        lambda: cirq.PhaseGradientGate(num_qubits=width, exponent=t),
        lambda: cirq.QubitPermutationGate(rng.permutation(width).tolist()),
        lambda: cirq.ParallelGate(pick(rng, [*TWINS, pick(rng, _CLIFFORDS)]), width),
        lambda: cirq.IdentityGate(width),
        lambda: _clifford(rng, width),
    ]
    if width in powers:
        shift = pick(rng, [0, 0, -0.5, 0.25, 1])
        makers += [lambda: pick(rng, powers[width])(exponent=t, global_shift=shift)] * 4
    makers += {
        1: [
            lambda: pick(rng, _CLIFFORDS),
            lambda: pick(rng, TWINS),
            lambda: pick(rng, [cirq.rx, cirq.ry, cirq.rz])(np.pi * t),
            lambda: cirq.PhasedXPowGate(exponent=t, phase_exponent=u),
            lambda: cirq.PhasedXZGate(x_exponent=t, z_exponent=u, axis_phase_exponent=v),
        ],
        2: [
            lambda: cirq.FSimGate(np.pi * t, np.pi * u),
            lambda: cirq.PhasedFSimGate(t, u, v),
            lambda: cirq.PhasedISwapPowGate(phase_exponent=t, exponent=u),
        ],
        3: [lambda: cirq.CSWAP, lambda: cirq.TOFFOLI],
    }.get(width, [])
    return pick(rng, makers)()


def _clifford(rng, width):
    qubits = cirq.LineQubit.range(width)
    steps = [pick(rng, [cirq.H, cirq.S, cirq.X])(pick(rng, qubits)) for _ in range(2 * width)]
    return cirq.CliffordGate.from_op_list([*steps, *map(cirq.CNOT, qubits, qubits[1:])], qubits)


def _gate(rng, width):
    kind = rng.random()
    awkward = [gate for gate in AWKWARD_GATES.values() if gate.num_qubits() == width]
    if kind < 0.15 and awkward:
        return pick(rng, awkward)
    if kind < 0.35 and width > 1:
        values = rng.integers(2, size=rng.integers(1, width)).tolist()
        return cirq.ControlledGate(_gate(rng, width - len(values)), control_values=values)
    gate = _stock_gate(rng, width)
    return cirq.inverse(gate, gate) if kind > 0.9 else gate


def _unitary(rng, width):
    """A gate, an operation or a circuit, and its matrix."""
    qubits, kind = cirq.LineQubit.range(width), rng.random()
    if kind < 0.6:
        gate = _gate(rng, width)
        # Under a control, Cirq's matrix of a Pauli string leaves out its identities.
        is_controlled = isinstance(gate, cirq.ControlledGate)
        return gate, cirq.Circuit(gate(*qubits)).unitary(qubits) if is_controlled else cirq.unitary(
            gate
        )
    circuit = cirq.Circuit(cirq.I.on_each(qubits))
    for _ in range(rng.integers(1, 4)):
        some = [qubits[k] for k in rng.permutation(width)[: rng.integers(1, width + 1)]]
        circuit.append(_gate(rng, len(some)).on(*some))
    if rng.random() < 0.3:
        circuit.append(cirq.global_phase_operation(1j ** _turns(rng)))
    if kind < 0.85 or not is_hashable(circuit):
        return circuit, cirq.unitary(circuit)
    repetitions = pick(rng, [1, 2] if cirq.inverse(circuit, None) is None else [1, 2, -1, -2])
    op = cirq.CircuitOperation(circuit.freeze(), repetitions)
    return op, op.mapped_circuit().unitary(op.qubits)


def is_hashable(circuit):
    try:
        hash(circuit.freeze())
    except TypeError:
        return False
    return True


def _matrix(rng, shape):
    matrix = rng.normal(size=shape)
    if rng.random() < 0.4:
        matrix = matrix + 1j * rng.normal(size=shape)
    kind = rng.random()
    if kind < 0.25:
        matrix = matrix * (rng.random(shape) < 0.5)
    elif kind < 0.4:
        matrix = matrix.round()
    elif kind < 0.5:
        matrix = matrix * 10.0 ** rng.integers(-9, 1, size=shape)
    if not matrix.any():
        matrix[-1, -1] = -1
    return matrix * 10.0 ** pick(rng, [0, 0, 0, -30, 30])


def draw_chain(rng):
    """Factors as a user gives them, and the same as two-dimensional arrays."""
    size = pick(rng, [1, 2, 2, 2, 2, 3, 4, 4, 4, 5, 8, 16])
    factors, matrices = [], []
    for _ in range(rng.integers(1, 3 if size > 4 else 6)):
        if factors and matrices[-1].shape == (size, size) and rng.random() < 0.15:
            factor, matrix = factors[-1], matrices[-1]
        elif size in (2, 4, 8, 16) and rng.random() < (0.5 if size < 8 else 0.9):
            factor, matrix = _unitary(rng, size.bit_length() - 1)
        else:
            factor = matrix = _matrix(rng, (size, pick(rng, [1, 2, 2, 3, 4, 4])))
        factors.append(factor)
        matrices.append(matrix)
        size = matrix.shape[1]
    if len(factors) > 1:
        for end, axis in ((0, 0), (-1, 1)):
            if matrices[end].shape[axis] == 1 and rng.random() < 0.5:
                factors[end] = matrices[end].ravel()
    return factors, matrices


def _flat(rng, factors, loader):
    start = int(rng.integers(len(factors)))
    makers = {
        "towers": lambda: ctt.TwoTower(factors, loader),
        "sequential": lambda: ctt.SequentialCircuit(factors, loader, pick(rng, [None, start])),
        "hybrid": lambda: ctt.HybridCircuit(factors, loader, pick(rng, [1, 2, 3]), start),
    }
    if len(factors) == 2 and all(isinstance(factor, np.ndarray) for factor in factors):
        makers["two-matrix"] = lambda: ctt.TwoMatrixCircuit(*factors, loader)
    kind = pick(rng, makers)
    return kind, makers[kind]()


def _amplified(circuit, matrices):
    """The circuit amplified, if a few rounds will do."""
    norm = np.linalg.norm(product_of(matrices))
    is_quick = norm > circuit.subnormalization / 5
    return ctt.AmplifiedCircuit(circuit, norm) if is_quick else circuit


def _prepared(circuit):
    """The same gates, as someone's own."""
    ends = circuit.row, circuit.col, circuit.subnormalization
    return ctt.PreparedMatrix(circuit.circuit(), *ends, circuit.flags, circuit.chain.shape)


def draw_circuit(rng, factors, matrices, loader):
    """A circuit of any kind for the chain, and the name of that kind."""
    chance = rng.random()
    is_sizeable = np.linalg.norm(product_of(matrices)) > 1e-6 * scale_of(matrices)
    if chance < 0.02 and is_sizeable and not loader.angle_error:
        methods = [pick(rng, ["towers", "hybrid", "sequential", "nested"])]
        return "option", ctt.plan(factors, loaders=[loader], methods=methods).best
    if chance < 0.55:
        return _flat(rng, factors, loader)
    if chance < 0.65:
        circuit = _amplified(_flat(rng, factors, loader)[1], matrices)
        return type(circuit).__name__, circuit
    start = int(rng.integers(len(factors)))
    span = slice(start, start + int(rng.integers(1, 4)))
    inside = factors[span]
    if len(inside) > 1 and rng.random() < 0.3:
        block = draw_circuit(rng, inside, matrices[span], loader)[1]
    else:
        block = _flat(rng, inside, loader)[1]
    kind = "nested"
    is_exact = not loader.angle_error and not block.num_ancillas
    if chance < 0.72 and is_exact and block.qubits and len(block.chain.product_shape) == 2:
        kind, block = "prepared", _prepared(block)
    if rng.random() < 0.7:
        block = _amplified(block, matrices[span])
    if block.chain.product_shape == () and len(factors) > len(inside):
        return _flat(rng, factors, loader)
    outer = [*factors[: span.start], block, *factors[span.stop :]]
    circuit = pick(rng, [ctt.TwoTower, ctt.TwoTower, ctt.SequentialCircuit, ctt.HybridCircuit])
    return kind, circuit(outer, loader)
