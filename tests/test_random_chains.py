"""Any chain, circuit, loader, engine and wrapping gives NumPy's product, within `error_bound`.

Each draw follows from its seed alone. For a longer hunt, give a range of seeds:

    python -m tests.test_random_chains 0 20000
"""

import collections
import pickle
import sys
import traceback
import warnings

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.towers.chain import Chain
from tests.cirq_protocols.cases import read_json
from tests.random_chains import draw_chain, draw_circuit, is_hashable, pick
from tests.support import NARROW_LOADERS, PRECISE_LOADERS, product_of, scale_of

LOADERS = [*PRECISE_LOADERS.values(), *NARROW_LOADERS.values()]
CONTROL = cirq.NamedQubit("control")
MOST_DENSE_QUBITS, MOST_LOWERED_QUBITS, MOST_COMPILED_QUBITS, MOST_EXPANDED_GATES = 15, 11, 4, 400


def signal_of(tower, circuit):
    """The amplitudes of the product's entries. The ancillas must have ended in |0⟩."""
    qubits = sorted({*tower.qubits, *circuit.all_qubits()})
    result = ctt.SparseSimulator().simulate(circuit, qubit_order=qubits)
    assert np.linalg.norm(result.amplitudes[result.count_ones(tower.ancillas) > 0]) < 1e-9
    return tower.read_signal(result)


# Each wrapping returns amplitudes that it found, and what they must be, given the true ones.


def expanded(rng, tower, signal):
    level = pick(rng, ["operators", "queries", "gates"])
    return signal_of(tower, ctt.expand(tower.circuit(), level=level)), signal


def inverted(rng, tower, signal):
    row, column = map(rng.integers, signal.shape)
    ends = zip((tower.row, tower.col), (row, column), strict=True)
    flips = [cirq.X(q) for end, k in ends for shift, q in enumerate(end[::-1]) if k >> shift & 1]
    circuit = cirq.Circuit(flips) + cirq.inverse(tower.circuit())
    result = ctt.SparseSimulator().simulate(circuit, qubit_order=tower.qubits)
    return result.read().get((), 0), signal[row, column].conj()


def controlled(rng, tower, signal):
    value, is_on = int(rng.integers(2)), rng.random() < 0.7
    flip = [cirq.X(CONTROL)] * (value == is_on)
    operations = [
        op.controlled_by(CONTROL, control_values=[value]) for op in tower.circuit().all_operations()
    ]
    untouched = np.eye(1, signal.size).reshape(signal.shape)
    return signal_of(tower, cirq.Circuit(flip, operations, flip)), signal if is_on else untouched


def nested(rng, tower, signal):
    circuit, repetitions = pick(rng, [(tower.circuit(), 1), (cirq.inverse(tower.circuit()), -1)])
    inner = cirq.CircuitOperation(circuit.freeze(), repetitions)
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(inner))
    return signal_of(tower, cirq.Circuit(outer)), signal


def stored(rng, tower, signal):
    return signal_of(tower, read_json(cirq.to_json(tower.circuit(), indent=None))), signal


def lowered(rng, tower, signal):
    return signal_of(tower, pick(rng, [ctt.to_cnot, ctt.to_clifford_t])(tower.circuit())), signal


def on_cirq(rng, tower, signal):
    return tower.read_signal(cirq.Simulator(dtype=np.complex128).simulate(tower.circuit())), signal


def compiled(rng, tower, signal):
    circuit = cirq.optimize_for_target_gateset(tower.circuit(), gateset=cirq.CZTargetGateset())
    found = tower.read_signal(cirq.Simulator(dtype=np.complex128).simulate(circuit))
    return found * np.exp(1j * np.angle(np.vdot(found, signal))), signal


# What a wrapping may add to the error. Cirq's compiler drops small angles.
ROUNDING = collections.defaultdict(lambda: 1e-11, {lowered: 1e-8, compiled: 3e-4})


def wrappings_for(tower, factors):
    yield from (inverted, controlled, nested)
    if b"tests.foreign_gates" not in pickle.dumps(factors):  # Those have no JSON.
        yield stored
    if size_of_calls(tower.calls, Level.GATES) <= MOST_EXPANDED_GATES:
        yield expanded
        if len(tower.qubits) + len(tower.flags) // 2 <= MOST_LOWERED_QUBITS:
            yield from (lowered, on_cirq)
    circuits = [f.circuit for f in Chain.of(factors).factors if not isinstance(f, Matrix)]
    # Cirq's compiler hashes controlled gates, whoever made the circuit.
    if len(tower.qubits) <= MOST_COMPILED_QUBITS and all(map(is_hashable, circuits)):
        yield compiled


def check_draw(seed):
    """Checks one draw, and returns the kind, the engine and the wrapping that it tried."""
    rng = np.random.default_rng(seed)
    factors, matrices = draw_chain(rng)
    loader = pick(rng, LOADERS)
    kind, tower = draw_circuit(rng, factors, matrices, loader)
    product, scale = product_of(matrices), tower.subnormalization
    is_narrow = len(tower.qubits) <= MOST_DENSE_QUBITS
    engines = ["sparse", "blockwise", *["qsim", "auto"] * is_narrow]
    result = ctt.simulate(tower, pick(rng, engines))

    first, last = (
        factors[k] if isinstance(factors[k], np.ndarray) else matrices[k] for k in (0, -1)
    )
    assert np.shape(result.product) == first.shape[:-1] + last.shape[1:]
    error = np.linalg.norm(np.reshape(result.product, product.shape) / scale - product / scale)
    # NumPy's own product is off by a few roundoffs of the product of the factors' norms.
    assert error <= (result.error_bound + 1e-15 * scale_of(matrices)) / scale
    allowed = result.error_bound / scale
    if loader in PRECISE_LOADERS.values():
        assert allowed <= (0.02 if result.engine == "qsim" else 1e-8)

    wrapping = pick(rng, wrappings_for(tower, factors))
    found, wanted = wrapping(rng, tower, product.reshape(tower.chain.shape) / scale)
    assert np.linalg.norm(found - wanted) <= allowed + ROUNDING[wrapping], wrapping.__name__
    return kind, result.engine, wrapping.__name__


@pytest.mark.parametrize("seed", range(120))
def test_a_random_draw(seed):
    check_draw(seed)


def hunt(start, stop):
    warnings.filterwarnings("error", "The block")
    tried = collections.Counter()
    for seed in range(start, stop):
        try:
            tried.update(check_draw(seed))
        except Exception:
            tried["failures"] += 1
            print(f"Seed {seed}: {traceback.format_exc(limit=-2)}", flush=True)
        if (seed + 1) % 500 == 0 or seed + 1 == stop:
            print(f"{seed + 1 - start} draws: {dict(tried)}", flush=True)
    return tried["failures"] > 0


if __name__ == "__main__":
    sys.exit(hunt(*map(int, sys.argv[1:])))
