"""Loaders, chains and readers that many tests share."""

import functools
import itertools

import cirq
import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt

# With 40 bits, rounded angles are far inside every tolerance.
PRECISE_LOADERS = {
    "multiplexed": ctt.MultiplexedLoader(),
    "oracle": ctt.OracleLoader(precision=40),
    "bucket-brigade": ctt.BucketBrigadeLoader(precision=40),
    "budget": ctt.BucketBrigadeLoader(precision=40, tree_bits=1),
    "pipelined": ctt.PipelinedLoader(),
    "compact": ctt.CompactTreeLoader(tree_bits=2),
    "lookup": ctt.LookupLoader(precision=40),
    "schmidt": ctt.SchmidtLoader(),
}
# Few enough qubits for a state vector, or even a unitary.
NARROW_LOADERS = {
    "multiplexed": ctt.MultiplexedLoader(),
    "oracle": ctt.OracleLoader(precision=3),
    "bucket-brigade": ctt.BucketBrigadeLoader(precision=2),
    "pipelined": ctt.PipelinedLoader(),
    "compact": ctt.CompactTreeLoader(tree_bits=1),
    "lookup": ctt.LookupLoader(precision=2),
    "schmidt": ctt.SchmidtLoader(),
}


def each(loaders):
    return pytest.mark.parametrize("loader", loaders.values(), ids=loaders)


every_loader = each(PRECISE_LOADERS)
# Those whose gates are table rotations, and whose depth so depends on the shape alone.
TABLE_LOADERS = {name: loader for name, loader in PRECISE_LOADERS.items() if name != "schmidt"}
every_table_loader = each(TABLE_LOADERS)
every_narrow_loader = each(NARROW_LOADERS)
real_and_complex = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


def random_chain(dimensions, is_complex=False, seed=0):
    rng = np.random.default_rng(seed)
    shapes = list(itertools.pairwise(dimensions))
    if is_complex:
        return [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]
    return [rng.normal(size=shape) for shape in shapes]


def product_of(chain):
    return functools.reduce(np.matmul, chain)


def scale_of(chain):
    return np.prod([np.linalg.norm(matrix) for matrix in chain])


def padded(matrix, shape=None):
    shape = shape or [2 ** int(np.ceil(np.log2(size))) for size in matrix.shape]
    return np.pad(matrix, [(0, new - old) for new, old in zip(shape, matrix.shape, strict=True)])


def circuit_of(gate):
    return cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))


def amplitudes_on(circuit, register, initial_value=0):
    """The amplitudes over a register, from a basis state of it, with all other qubits at 0."""
    register = list(register)
    qubits = register + sorted(circuit.all_qubits() - set(register))
    initial = initial_value << (len(qubits) - len(register))
    result = ctt.SparseSimulator().simulate(circuit, qubit_order=qubits, initial_state=initial)
    vector = np.zeros(2 ** len(register), complex)
    for (value,), amplitude in result.read(register).items():
        vector[value] = amplitude
    return vector


def state_after(gate, initial_value=0):
    """The state of a gate's data qubits. Its ancillas must have ended in |0⟩."""
    data = cirq.LineQubit.range(cirq.num_qubits(gate) - gate.num_ancillas)
    state = amplitudes_on(circuit_of(gate), data, initial_value)
    assert np.linalg.norm(state) == pytest.approx(1, abs=1e-12)
    return state


def assert_close(actual, expected, atol=1e-9):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def block_of(circuit, system):
    """What a circuit does to `system` when all other qubits are 0 before and after."""
    columns = [amplitudes_on(circuit, system, value) for value in range(2 ** len(system))]
    return np.transpose(columns)


def random_graph(nodes, edges, heavy_tailed=False, seed=0):
    """An undirected graph with even degrees, or a directed one whose degrees follow a power law."""
    rng = np.random.default_rng(seed)
    shares = rng.permutation((np.arange(nodes) + 5.0) ** -0.8) if heavy_tailed else np.ones(nodes)
    ends = rng.choice(nodes, (2, edges), p=shares / shares.sum())
    graph = scipy.sparse.coo_array((np.ones(edges), tuple(ends)), (nodes, nodes)).tocsr()
    return (graph if heavy_tailed else graph + graph.T).sign()
