import itertools

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.analysis.fidelity.setups import OverlapJob, query_setup
from cirq_twotower.sim.noise import pruning
from cirq_twotower.sim.noise.program import NoisyProgram, as_noise_model
from cirq_twotower.sim.noise.pruning import PrunedRun
from cirq_twotower.sim.sparse.state import SparseState

WORDS = np.random.default_rng(0).integers(4, size=150)
GATES = {
    "tree": ctt.BucketBrigadeQRAMGate(WORDS, 2),
    "root": ctt.BucketBrigadeQRAMGate(WORDS[:2], 2),
    **{f"{bits} bits": ctt.BucketBrigadeQRAMGate(WORDS[:30], 2, bits) for bits in (0, 1, 3)},
    "lookup": ctt.LookupGate(WORDS, 2),
}
every_gate = pytest.mark.parametrize("gate", GATES.values(), ids=GATES)


def set_up(gate, noise, where=None):
    experiment = query_setup(gate, where)
    model = as_noise_model(noise)
    program = NoisyProgram(experiment.circuit, experiment.qubits, model, experiment.exposure)
    return program, experiment.initial


def terms(state):
    rows = (frozenset(row) for row in state.ones.tolist())
    return dict(zip(rows, state.amplitudes.tolist(), strict=True))


def assert_same_runs(program, initial, draws):
    pruned = PrunedRun.of(program, initial)
    for seed, errors in enumerate(draws):
        full = program.run(initial.copy(), errors, np.random.default_rng(seed))
        assert terms(pruned.run(program.choose(errors, np.random.default_rng(seed)))) == terms(full)


@pytest.mark.parametrize("pauli", [cirq.X, cirq.Y, cirq.Z], ids=str)
@pytest.mark.parametrize("tree_bits", [None, 2])
def test_every_single_error_ends_as_in_the_full_run(pauli, tree_bits):
    program, initial = set_up(ctt.BucketBrigadeQRAMGate(WORDS[:8] % 2, 1, tree_bits), pauli)
    (sites,) = program.sites
    assert_same_runs(program, initial, ([sites.errors_at([k])] for k in range(sites.count)))


@every_gate
@pytest.mark.parametrize("where", [None, "tree", "bus", "data"])
def test_several_errors_end_as_in_the_full_run(gate, where):
    program, initial = set_up(gate, cirq.depolarize(0.1), where)
    (sites,), rng = program.sites, np.random.default_rng(1)
    counts = [1, 2, 3, 5] * 3 + [60]
    assert_same_runs(
        program, initial, ([sites.errors_at(rng.integers(sites.count, size=n))] for n in counts)
    )


@pytest.mark.parametrize("seed", range(10))
def test_any_circuit_that_permutes_ends_as_in_the_full_run(monkeypatch, seed):
    monkeypatch.setattr(pruning, "_BRANCHES_PER_CALL", 3)
    monkeypatch.setattr(pruning, "_SPARE_ONES", 0)
    gates = [cirq.X, cirq.SWAP, cirq.CSWAP, ctt.ZeroControlledSwapGate()]
    gates += [cirq.X.controlled(control_values=v) for v in itertools.product([0, 1], repeat=2)]
    domain = {gate: gate.num_qubits() for gate in gates}
    circuit = cirq.testing.random_circuit(30, 3, 0.7, domain, random_state=seed)
    qubits, rng = sorted(circuit.all_qubits()), np.random.default_rng(seed)
    program = NoisyProgram(circuit, qubits, as_noise_model(cirq.depolarize(0.02)))
    initial = SparseState.of_basis_states(len(qubits), np.arange(len(qubits))[:, None])
    assert_same_runs(program, initial, (program.draw(rng) for _ in range(20)))


@every_gate
def test_the_fidelity_is_that_of_the_full_run_for_each_seed(monkeypatch, gate):
    def fidelities():
        noise = cirq.depolarize(2 / (gate.num_qubits() * gate.schedule().depth))
        return [ctt.query_fidelity(gate, noise, trajectories=8, seed=s).value for s in range(2)]

    pruned = fidelities()
    monkeypatch.setattr(PrunedRun, "of", lambda *_: None)
    assert pruned == pytest.approx(fidelities(), abs=1e-14)


@pytest.mark.parametrize("errors", [0.1, 5])
@pytest.mark.parametrize("name", ["root", "1 bits", "3 bits"])
def test_trajectories_that_share_words_end_as_each_does_alone(monkeypatch, name, errors):
    monkeypatch.setattr(pruning, "_BRANCHES_PER_CALL", 100)
    monkeypatch.setattr(pruning, "_SPARE_ONES", 0)
    gate = GATES[name]
    noise = cirq.depolarize(errors / (gate.num_qubits() * gate.schedule().depth))
    job = OverlapJob(set_up(gate, noise)[0], query_setup(gate, None))
    together = job.run(1, range(70))
    monkeypatch.setattr(job, "_pruned", None)
    np.testing.assert_allclose(together, job.run(1, range(70)), atol=1e-14)


def test_an_error_in_the_tree_reaches_few_addresses(monkeypatch):
    kernels, sizes = pruning._kernels(), []
    to_bits = kernels.to_bits
    monkeypatch.setattr(kernels, "to_bits", lambda *a: sizes.append(len(a[1])) or to_bits(*a))
    ctt.query_fidelity(GATES["tree"], cirq.depolarize(1e-9), where="tree", trajectories=100, seed=1)
    assert 0 < sum(sizes) / 100 < 256 / 5


@pytest.mark.parametrize(
    ("gate", "noise"),
    [
        (GATES["root"], cirq.amplitude_damp(0.1)),
        (GATES["root"], cirq.S.with_probability(0.1)),
        (GATES["root"], cirq.H.with_probability(0.1)),
        (ctt.QRAMGate([0, 1], 1), cirq.bit_flip(0.1)),
    ],
)
def test_all_else_takes_the_full_run(gate, noise):
    assert PrunedRun.of(*set_up(gate, noise)) is None
