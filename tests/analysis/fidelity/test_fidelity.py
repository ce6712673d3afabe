import math

import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.analysis.fidelity import regions as fidelity_regions
from cirq_twotower.analysis.fidelity.interval import Average, estimate_ratio
from tests.support import circuit_of, padded, product_of, random_chain, scale_of

CHANNELS = [cirq.depolarize, cirq.bit_flip, cirq.phase_flip, cirq.amplitude_damp]
every_channel = pytest.mark.parametrize("channel", CHANNELS)
SURE = {"trajectories": 250, "seed": 1, "confidence": 0.999}
CHAIN = [np.array(m) for m in ([[2, 1j], [1, 3]], [[3, 1], [-1, 1]], [[2, 0], [1, 1]])]
QUERY = ctt.BucketBrigadeQRAMGate([1, 0, 1], 1, tree_bits=1)


class AfterMoments(cirq.NoiseModel):
    """Constant noise that has to be built as operations. It tags the circuit's own gates."""

    def __init__(self, gate):
        self.gate = gate

    def noisy_moment(self, moment, system_qubits):
        return [moment.with_tags("seen"), cirq.Moment(self.gate.on_each(system_qubits))]


def density_matrix(circuit, qubits, channel, initial=0, noisy=None):
    noisy = qubits if noisy is None else noisy
    noise = cirq.Moment(channel.on_each(noisy))
    circuit = cirq.Circuit([moment, noise] for moment in ctt.expand(circuit))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    result = simulator.simulate(circuit, qubit_order=qubits, initial_state=initial)
    return result.final_density_matrix


def post_selected(rho, product, inner):
    """Fidelity and success rate, from qubits in the order row, inner, column, ancillas."""
    target = padded(product) / np.linalg.norm(product)
    rows, columns = target.shape
    shape = (rows, 2**inner, columns, len(rho) // (target.size * 2**inner))
    kept = np.einsum("pqarsa->pqrs", rho.reshape(shape * 2)[:, 0, :, :, :, 0])
    success = np.einsum("pqpq", kept).real
    return np.einsum("pq,pqrs,rs", target.conj(), kept, target).real / success, success


def exact_query_fidelity(gate, channel, noisy=slice(None)):
    qubits, size = cirq.LineQubit.range(gate.num_qubits()), 2**gate.address_size
    initial = np.zeros((size, 2 ** len(qubits) // size), complex)
    initial[:, 0] = size**-0.5
    rho = density_matrix(circuit_of(gate), qubits, channel, initial.ravel(), qubits[noisy])
    words = [*gate.words, *[0] * (size - len(gate.words))]
    return post_selected(rho, np.eye(2**gate.word_size)[words], 0)[0]


def assert_brackets(interval, value, exact, noiseless=1):
    low, high = interval
    assert low <= exact <= high
    assert low <= value <= high
    assert not low <= noiseless <= high


@every_channel
@pytest.mark.parametrize(
    "gate",
    [
        ctt.QRAMGate([1, 3, 2], 2),
        ctt.BucketBrigadeQRAMGate([1, 2], 2),
        ctt.BucketBrigadeQRAMGate([1, 0, 1], 1, tree_bits=0),
        QUERY,
        ctt.LookupGate([1, 0, 0, 0], 1),
    ],
    ids=["oracle", "tree", "no-tree", "budget", "lookup"],
)
def test_query_fidelity_agrees_with_the_density_matrix(gate, channel):
    result = ctt.query_fidelity(gate, channel(0.005), **SURE)
    assert_brackets(result.interval, result.value, exact_query_fidelity(gate, channel(0.005)))
    assert (result.success_rate, result.success_interval) == (1, (1, 1))


@pytest.mark.parametrize("form", [lambda channel: channel, AfterMoments])
@pytest.mark.parametrize(
    ("where", "noisy"),
    [("data", slice(2)), ("bus", slice(2, 3)), ("tree", slice(3, 6)), (["bus", "data"], slice(3))],
)
def test_where_limits_the_noise_of_a_query(where, noisy, form):
    channel = cirq.depolarize(0.003)
    result = ctt.query_fidelity(QUERY, form(channel), where=where, **SURE)
    assert_brackets(result.interval, result.value, exact_query_fidelity(QUERY, channel, noisy))
    sites = len(range(6)[noisy]) * QUERY.schedule().depth
    assert result.expected_errors == pytest.approx(0.003 * sites)


def test_a_bus_wider_than_a_machine_word():
    gate = ctt.QRAMGate([2**69 + 1, 5], 70)
    result = ctt.query_fidelity(gate, cirq.bit_flip(0.01), where="bus", trajectories=20, seed=1)
    assert result.value == pytest.approx(0.99**70)


def test_the_tree_resists_noise_and_the_plain_lookup_does_not():
    words = np.random.default_rng(0).integers(2, size=128)
    tree, lookup = (
        ctt.query_fidelity(
            ctt.BucketBrigadeQRAMGate(words, 1, tree_bits),
            cirq.depolarize(1e-5),
            where="tree",
            trajectories=200,
            seed=1,
        )
        for tree_bits in (None, 0)
    )
    assert 1 - tree.interval[0] < tree.expected_errors / 4
    assert 1 - lookup.interval[1] > lookup.expected_errors / 4


@every_channel
@pytest.mark.parametrize("length", [2, 3])
def test_tower_fidelity_agrees_with_the_density_matrix(channel, length):
    chain, tower = CHAIN[:length], ctt.TwoTower(CHAIN[:length])
    rho = density_matrix(tower.circuit(), tower.qubits, channel(0.01))
    fidelity, success = post_selected(rho, product_of(chain), length - 1)
    result = ctt.tower_fidelity(tower, channel(0.01), **SURE)
    assert_brackets(result.interval, result.value, fidelity)
    assert_brackets(result.success_interval, result.success_rate, success)
    weight = (np.linalg.norm(product_of(chain)) / scale_of(chain)) ** 2
    assert result.noiseless_success_rate == pytest.approx(weight)


@pytest.mark.parametrize(
    ("where", "noisy"),
    [(None, slice(7)), ("data", slice(3)), ("bus", slice(3, 6)), ("tree", slice(6, 7))],
)
def test_a_towers_ancillas_are_traced_out(where, noisy):
    # Three bits hold these matrices' angles exactly.
    chain = [np.array([[1, 1], [0, 0]]), np.array([[1, 1], [1, -1]])]
    tower = ctt.TwoTower(chain, ctt.BucketBrigadeLoader(precision=3, tree_bits=0))
    channel = cirq.depolarize(0.002)
    rho = density_matrix(tower.circuit(), tower.qubits, channel, noisy=tower.qubits[noisy])
    fidelity, success = post_selected(rho, product_of(chain), 1)
    result = ctt.tower_fidelity(tower, channel, where=where, **SURE | {"trajectories": 150})
    assert_brackets(result.interval, result.value, fidelity)
    assert_brackets(result.success_interval, result.success_rate, success)


@pytest.mark.parametrize(
    ("loader", "where", "noisy"),
    [
        (ctt.CompactTreeLoader(1), None, slice(None)),
        (ctt.CompactTreeLoader(1), "tree", slice(2, None)),
        (ctt.LookupLoader(2), None, slice(None)),
        (ctt.LookupLoader(2), "bus", slice(2, 4)),
    ],
)
def test_every_loader_names_its_own_bus(loader, where, noisy):
    # Two bits hold this matrix's angles exactly.
    matrix, channel = (
        np.array([[0, 0], [0, -1]] if isinstance(loader, ctt.LookupLoader) else CHAIN[0]),
        cirq.depolarize(0.002),
    )
    tower = ctt.TwoTower([matrix], loader)
    rho = density_matrix(tower.circuit(), tower.qubits, channel, noisy=tower.qubits[noisy])
    result = ctt.tower_fidelity(tower, channel, where=where, **SURE | {"trajectories": 100})
    assert_brackets(result.interval, result.value, post_selected(rho, matrix, 0)[0])


@pytest.mark.parametrize("loader", [ctt.CompactTreeLoader(3), ctt.LookupLoader(4)], ids=repr)
def test_superpositions_that_a_loader_opens_side_by_side_stay_apart(monkeypatch, loader):
    def at_most(branches, width):
        assert branches < 100_000

    monkeypatch.setattr("cirq_twotower.sim.sparse.state.require_branches", at_most)
    tower = ctt.TwoTower([np.ones((2, 2))] * 6 + [np.ones((2, 16))], loader)
    result = ctt.tower_fidelity(tower, cirq.depolarize(1e-9), where="data", trajectories=4, seed=1)
    assert result.noiseless_success_rate == pytest.approx(1)
    assert 0 < 1 - result.value < result.expected_errors


@pytest.mark.parametrize(
    "encoding",
    [
        *(ctt.ChainBlockEncoding(CHAIN, stage_size=s) for s in (None, 1)),
        ctt.SequentialBlockEncoding(CHAIN),
    ],
    ids=["towers", "stages", "sequential"],
)
@pytest.mark.parametrize("channel", [cirq.depolarize(0.004), cirq.amplitude_damp(0.004)], ids=str)
def test_an_encoding_is_measured_on_half_of_an_entangled_pair(encoding, channel):
    (system, *others), reference = encoding.qubits, cirq.NamedQubit("reference")
    qubits = [*encoding.qubits, reference]
    pair = cirq.Circuit(cirq.H(system), cirq.CNOT(system, reference))
    initial = pair.final_state_vector(qubit_order=qubits)
    rho = density_matrix(encoding.circuit(), qubits, channel, initial, encoding.qubits)
    fidelity, success = post_selected(rho, product_of(CHAIN), len(others))
    result = ctt.tower_fidelity(encoding, channel, **SURE)
    assert_brackets(result.interval, result.value, fidelity)
    assert_brackets(result.success_interval, result.success_rate, success)


@pytest.mark.parametrize("stage_size", [None, 1, 2])
@pytest.mark.parametrize("dimensions", [(2, 5, 2, 3), (5, 2, 3, 2), (3, 2, 2, 1)])
def test_an_encoding_succeeds_at_the_signal_weight_over_the_columns(stage_size, dimensions):
    chain = random_chain(dimensions)
    encoding = ctt.ChainBlockEncoding(chain, ctt.PipelinedLoader(), stage_size)
    rate = (np.linalg.norm(product_of(chain)) / scale_of(chain)) ** 2 / dimensions[-1]
    result = ctt.tower_fidelity(encoding, None)
    assert result.success_interval == pytest.approx((rate, rate))
    assert result.interval == pytest.approx((1, 1))


@pytest.mark.parametrize("dimensions", [(2, 5, 2, 3), (5, 2, 3, 2), (3, 2, 2, 1)])
def test_a_sequential_encoding_succeeds_as_its_own_subnormalization_says(dimensions):
    chain = random_chain(dimensions)
    encoding = ctt.SequentialBlockEncoding(chain, ctt.CompactTreeLoader(1))
    rate = (np.linalg.norm(product_of(chain)) / encoding.subnormalization) ** 2 / dimensions[-1]
    result = ctt.tower_fidelity(encoding, cirq.bit_flip(1e-9), where="tree", trajectories=2, seed=1)
    assert result.noiseless_success_rate == pytest.approx(rate)
    assert result.value == pytest.approx(1, abs=result.expected_errors)


def test_the_bus_moves_when_the_second_moment_shares_out_the_ancillas_anew():
    # On 1, 2 and 3 data qubits, a gate has a bus of 2 and 0, 1 and 2 more ancillas.
    loader = ctt.BucketBrigadeLoader(precision=2, tree_bits=0)
    tower = ctt.TwoTower([np.ones((1, 2)), np.ones((2, 4)), np.ones((4, 2))], loader)
    regions = fidelity_regions.chain_regions(tower.schedule(), tower.num_ancillas)
    first = len(ctt.expand(tower.circuit()[:1]))
    bus = fidelity_regions.select(regions, "bus")
    assert {start: (qubits - 4).tolist() for start, qubits in bus.items()} == {
        0: [0, 1, 2, 3],
        first: [0, 1],
    }
    second = len(ctt.expand(tower.circuit())) - first
    sites = {"bus": 4 * first + 2 * second, "tree": 2 * first + 4 * second}
    for where, count in sites.items():
        for noise in (cirq.bit_flip(1e-3), AfterMoments(cirq.bit_flip(1e-3))):
            result = ctt.tower_fidelity(tower, noise, where=where, trajectories=1, seed=1)
            assert result.expected_errors == pytest.approx(1e-3 * count)


@pytest.mark.parametrize("stage_size", [None, 1])
def test_the_regions_share_out_every_qubit_in_every_moment(stage_size):
    loader = ctt.BucketBrigadeLoader(precision=4)
    encoding = ctt.ChainBlockEncoding(random_chain([2, 4, 2, 2]), loader, stage_size)
    errors = [
        ctt.tower_fidelity(encoding, cirq.bit_flip(1e-6), where=where, trajectories=1, seed=1)
        for where in ("tree", "bus", "data")
    ]
    sites = encoding.num_qubits() * len(ctt.expand(encoding.circuit()))
    assert sum(result.expected_errors for result in errors) == pytest.approx(1e-6 * sites)


@pytest.mark.parametrize("trajectories", [1, 10, 300])
def test_noise_too_weak_to_be_met_by_chance_is_still_measured(trajectories):
    channel = cirq.depolarize(1e-9)
    result = ctt.query_fidelity(QUERY, channel, trajectories=trajectories, seed=1)
    assert_brackets(result.interval, result.value, exact_query_fidelity(QUERY, channel), 1 + 1e-12)
    assert 1 - result.interval[0] <= result.expected_errors
    assert result.interval[0] < result.interval[1]


def test_harmless_errors_leave_room_for_one_that_was_not_drawn():
    gate = ctt.QRAMGate([0, 0], 1)
    result = ctt.query_fidelity(gate, cirq.phase_flip(1), where="bus", trajectories=100, seed=1)
    assert result.value == pytest.approx(1)
    # Errors that are fatal 3% of the time would go unseen in one such sample out of twenty.
    assert 0.9 < result.interval[0] < 0.97


@pytest.mark.parametrize(("count", "rare"), [(1, 0.5), (10, 0.1), (100, 0.01), (100, 0.3)])
def test_intervals_cover_the_true_ratio(count, rare):
    # A rare kind of run always passes and is wrong. The others seldom pass, and are right.
    truth = (0.01 + 0.5 * (1 - rare) * 0.02) / (0.01 + 0.5 * ((1 - rare) * 0.02 + rare))
    coverage = 0
    for hits in range(count + 1):
        chance = math.comb(count, hits) * rare**hits * (1 - rare) ** (count - hits)
        if chance > 1e-4:
            is_rare = np.arange(count) < hits
            part, whole = (Average(0.01, 0.5, np.where(is_rare, x, 0.02)) for x in (0, 1))
            low, high = estimate_ratio(part, whole, 0.9)[1]
            coverage += chance * (low <= truth <= high)
    assert coverage >= 0.9


def test_intervals_follow_the_spread_of_the_samples():
    spread = Average(0, 1, np.random.default_rng(0).uniform(0.3, 0.7, 2000))
    (low, high), (wide_low, wide_high) = (
        estimate_ratio(spread, spread.certain(), confidence)[1] for confidence in (0.95, 0.999)
    )
    normal_width = 2 * 1.96 * spread.samples.std() / 2000**0.5
    assert normal_width < high - low < 2 * normal_width
    assert wide_low < low < high < wide_high


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"gate": ctt.TwoTower(CHAIN)}, TypeError, "use tower_fidelity"),
        ({"noise": cirq.ResetChannel()}, ValueError, "ResetChannel"),
        ({"trajectories": 0}, ValueError, "trajectories is 0"),
        ({"trajectories": 1.5}, TypeError, "trajectories is 1.5"),
        ({"confidence": 95}, ValueError, "confidence is 95"),
        ({"where": "routers"}, ValueError, "where is 'routers'. Choose from 'tree'"),
        ({"where": 3}, ValueError, "where is 3"),
        ({"where": []}, ValueError, "selects no qubit"),
        ({"gate": ctt.QRAMGate([0, 1], 1), "where": "tree"}, ValueError, "only 'bus' and 'data'"),
        ({"executor": 2}, TypeError, "executor is 2"),
    ],
)
def test_bad_arguments_of_a_query_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ctt.query_fidelity(**{"gate": QUERY, "noise": cirq.bit_flip(0.1)} | options)


class Jolt(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return [operation, cirq.rx(0.1).on_each(operation.qubits)]


@pytest.mark.parametrize(
    ("tower", "options", "error", "message"),
    [
        (CHAIN, {}, TypeError, r"Use TwoTower\(matrices\)"),
        (ctt.TwoTower(CHAIN), {"where": "bus"}, ValueError, "selects no qubit.*only 'data'"),
        (ctt.TwoTower(CHAIN, ctt.PipelinedLoader()), {"where": "bus"}, ValueError, "no qubit"),
        (ctt.TwoTower(CHAIN, ctt.OracleLoader(4)), {"where": "tree"}, ValueError, "no qubit"),
        (ctt.TwoTower([[1, 1], [1, -1]]), {}, ValueError, "the product is zero"),
        (ctt.TwoTower([[[sympy.Symbol("x"), 1]]]), {}, ValueError, r"symbols \['x'\]"),
        (ctt.ChainBlockEncoding([[[sympy.Symbol("x"), 1]]]), {}, ValueError, r"symbols \['x'\]"),
        (
            ctt.TwoTower(CHAIN, ctt.OracleLoader(4)),
            {"noise": Jolt(), "where": "bus"},
            ValueError,
            "VirtualTag",
        ),
    ],
)
def test_bad_arguments_of_a_tower_are_named(tower, options, error, message):
    with pytest.raises(error, match=message):
        ctt.tower_fidelity(tower, **{"noise": cirq.bit_flip(0.1)} | options)


def test_noise_that_no_run_survives_is_an_error():
    class FlipAtTheEnd(cirq.NoiseModel):
        def noisy_moments(self, moments, system_qubits):
            return [*moments, cirq.bit_flip(1).on_each(system_qubits)]

    with pytest.raises(ValueError, match="None of the 5 trajectories passed"):
        ctt.tower_fidelity(ctt.TwoTower([[1, 0], [1, 0]]), FlipAtTheEnd(), trajectories=5)


@every_channel
def test_a_quantum_memory_agrees_with_its_density_matrix(channel):
    gate, cat = ctt.QuantumMemoryGate(1, 1), np.array([1, 0, 0, 1]) / np.sqrt(2)
    state = np.kron(np.full(4, 0.5), cat)
    # The axes are the address, the bus and the two cells.
    before = state.reshape(2, 2, 2, 2)
    after = np.ravel([before[0].swapaxes(0, 1), before[1].swapaxes(0, 2)])
    qubits, initial = cirq.LineQubit.range(6), np.kron(state, np.eye(4)[0]).astype(complex)
    rho = density_matrix(circuit_of(gate), qubits, channel(0.01), initial).reshape(16, 4, 16, 4)
    low, high = ctt.query_fidelity(gate, channel(0.01), **SURE).interval
    assert low < np.einsum("p,paqa,q", after, rho, after).real < high < low + 0.15
