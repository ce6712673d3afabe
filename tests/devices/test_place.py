import dataclasses
import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.devices import fitting
from tests.support import (
    NARROW_LOADERS,
    assert_close,
    each,
    product_of,
    random_chain,
    real_and_complex,
)


def line(length):
    return nx.path_graph(cirq.LineQubit.range(length))


def grid(side, dead=0.0):
    graph = nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda node: cirq.q(*node))
    is_dead = np.random.default_rng(1).random(len(graph)) < dead
    graph.remove_nodes_from(list(itertools.compress(graph, is_dead)))
    return graph


def comb(teeth):
    """A tree with no long path: a spine, and one more qubit beside each of its own."""
    graph = nx.path_graph([cirq.q(0, k) for k in range(teeth)])
    graph.add_edges_from((cirq.q(0, k), cirq.q(1, k)) for k in range(teeth))
    return graph


DEVICES = {"line": line(40), "grid": grid(7), "broken": grid(8, dead=0.2)}
every_device = pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)


@pytest.fixture
def few_tries(monkeypatch):
    """Each try of the router is as right as the next, so a test of that needs only a few."""
    monkeypatch.setattr(fitting, "_MOST_TRIES", 3)


def checked_product(placed, device):
    """The product that the placed circuit leaves, once its gates are seen to fit the device."""
    circuit = placed.circuit()
    for op in circuit.all_operations():
        assert set(op.qubits) <= set(placed.qubits) <= set(device)
        assert len(op.qubits) < 2 or (op.gate == cirq.CNOT and device.has_edge(*op.qubits))
    result = cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=placed.qubits)
    state = result.final_state_vector.reshape((2,) * len(placed.qubits))
    clean = state[tuple(0 if q in placed.ancillas else slice(None) for q in placed.qubits)]
    assert np.linalg.norm(clean) == pytest.approx(1)
    return placed.read_product(result)


@every_device
@real_and_complex
@pytest.mark.parametrize(
    "dimensions", [(4, 4, 4, 4), (8, 8, 8), (3, 7, 2, 5, 3), (2, 1, 1, 4, 1), (1, 1)], ids=str
)
def test_the_placed_circuit_multiplies(dimensions, is_complex, device):
    chain = random_chain(dimensions, is_complex)
    assert_close(checked_product(ctt.place(ctt.TwoTower(chain), device), device), product_of(chain))


@each(NARROW_LOADERS)
@pytest.mark.parametrize("name", ["line", "broken"])
@pytest.mark.usefixtures("few_tries")
def test_every_loader_does_what_it_does_unplaced(loader, name):
    tower = ctt.TwoTower(random_chain([2, 2, 2], is_complex=True), loader)
    product = checked_product(ctt.place(tower, DEVICES[name]), DEVICES[name])
    assert_close(product, ctt.simulate(tower, "sparse").product)


@every_device
@pytest.mark.parametrize("position", range(4))
@pytest.mark.usefixtures("few_tries")
def test_unitary_factors_keep_their_phase(device, position):
    gate = cirq.ControlledGate(cirq.rx(0.3) if position % 2 else cirq.T, 3)
    chain = random_chain([1, 2, 2][: position + 1] + [16, 16] + [1] * (position == 0), seed=2)
    at = next(k for k, factor in enumerate(chain) if factor.shape == (16, 16))
    factors, chain[at] = [*chain[:at], gate, *chain[at + 1 :]], cirq.unitary(gate)
    placed = ctt.place(ctt.TwoTower(factors), device)
    assert_close(checked_product(placed, device), product_of(chain))


def test_a_state_vector_in_cirqs_default_order_reads_rightly():
    chain = random_chain([4, 4, 4])
    placed = ctt.place(ctt.TwoTower(chain), nx.path_graph(map(cirq.q, (3, 0, 5, 1, 4, 2))))
    assert list(placed.qubits) != list(itertools.chain(*placed.registers))
    assert_close(placed.read_product(placed.circuit().final_state_vector()), product_of(chain))


@pytest.mark.parametrize(("size", "most"), [(4, 85), (8, 400)])
def test_depth_does_not_grow_with_the_chain(size, most):
    towers = [ctt.TwoTower(random_chain([size] * (length + 1))) for length in (3, 5, 11)]
    (depth,) = {len(ctt.place(tower, line(36)).circuit()) for tower in towers}
    assert depth <= most
    assert len(ctt.place(towers[-1], grid(8)).circuit()) <= depth


@pytest.mark.parametrize("device", [line(36), grid(6), comb(18)], ids=["line", "grid", "comb"])
def test_a_device_may_be_filled_to_its_last_qubit(device):
    placed = ctt.place(ctt.TwoTower(random_chain([4] * 18)), device)
    assert set(placed.qubits) == set(device)


@pytest.mark.usefixtures("few_tries")
def test_the_order_of_a_graphs_edges_changes_nothing():
    tower = ctt.TwoTower(random_chain([2] * 4), ctt.PipelinedLoader())
    device = DEVICES["broken"]
    shuffled = nx.DiGraph(edge[::-1] for edge in reversed(list(device.edges)))
    shuffled.add_nodes_from(device)
    assert ctt.place(tower, device).circuit() == ctt.place(tower, shuffled).circuit()


def test_counts_are_those_of_the_circuit():
    placed = ctt.place(ctt.TwoTower(random_chain([2] * 4), ctt.PipelinedLoader()), grid(5))
    circuit, counted = placed.circuit(), ctt.count_resources(placed)
    assert (counted.qubits, counted.data_qubits) == (len(circuit.all_qubits()), 4)
    assert counted.depth == len(circuit) >= counted.cnot_depth
    assert counted.cnot_count == sum(op.gate == cirq.CNOT for op in circuit.all_operations())


def test_samples_follow_the_product():
    chain = random_chain([2, 4, 3])
    samples = ctt.sample_entries(ctt.place(ctt.TwoTower(chain), grid(3)), 20_000, seed=0)
    found, weights = np.zeros((2, 3)), product_of(chain) ** 2
    np.add.at(found, tuple(samples.entries.T), 1 / len(samples.entries))
    assert_close(found, weights / weights.sum(), atol=0.03)


def test_rounds_of_amplification_are_not_placed():
    with pytest.raises(ValueError, match="rounds is 1, but a placed tower"):
        ctt.sample_entries(ctt.place(ctt.TwoTower([np.eye(2)]), line(2)), 10, rounds=1)


def test_the_picture_marks_each_register_where_it_lies():
    placed = ctt.place(ctt.TwoTower(random_chain([4, 2, 4])), grid(3))
    marks = {text.get_position(): text.get_text() for text in ctt.plot_placement(placed).texts}
    assert marks == {(q.col, -q.row): str(k) for k, qs in enumerate(placed.registers) for q in qs}


def test_google_accepts_the_compiled_circuit():
    google = pytest.importorskip("cirq_google")
    device = google.engine.create_device_from_processor_id("willow_pink")
    (gateset,) = device.metadata.compilation_target_gatesets
    chain = random_chain([4] * 8)
    placed = ctt.place(ctt.TwoTower(chain), device).compiled(gateset)
    device.validate_circuit(placed.circuit())
    with pytest.warns(UserWarning, match="global phase"):
        product = placed.read_product(placed.circuit().final_state_vector())
    assert_close(abs(product), abs(product_of(chain)), atol=1e-4)


@pytest.mark.parametrize(
    ("device", "error", "message"),
    [
        (line(7), ValueError, "needs 8 connected qubits, but the device has 7"),
        (nx.Graph(), ValueError, "needs 8 connected qubits, but the device has 0"),
        (nx.union(line(5), grid(2)), ValueError, "has 9 qubits, of which 5 are connected"),
        (nx.star_graph(cirq.LineQubit.range(20)), ValueError, "needs 8 qubits.*dead ends"),
        (cirq.UNCONSTRAINED_DEVICE, ValueError, "does not say which of its qubits"),
        (nx.path_graph(9), TypeError, "the node 0, which is not a qubit"),
        (cirq.LineQubit.range(9), TypeError, "must be a cirq.Device or a networkx graph"),
    ],
)
def test_an_unfit_device_is_refused(device, error, message):
    with pytest.raises(error, match=message):
        ctt.place(ctt.TwoTower([np.eye(4)] * 3), device)


class ListedCouplers(cirq.Device):
    metadata = None

    def __init__(self, qubits, pairs):
        self.metadata = cirq.DeviceMetadata(qubits, pairs)


@pytest.mark.parametrize("container", [list, tuple, frozenset])
@pytest.mark.parametrize("pair", [tuple, frozenset])
def test_a_device_may_list_its_couplers(container, pair):
    chain, graph = random_chain([2, 2, 2]), line(4)
    placed = ctt.place(
        ctt.TwoTower(chain), ListedCouplers(graph, container(map(pair, graph.edges)))
    )
    assert_close(checked_product(placed, graph), product_of(chain))


def test_a_device_of_one_qubit_lists_no_coupler():
    placed = ctt.place(ctt.TwoTower([[3, 4]]), ListedCouplers(line(1), []))
    assert_close(checked_product(placed, line(1)), [3, 4])


def test_symbols_are_refused():
    with pytest.raises(ValueError, match="holds the symbols"):
        ctt.place(ctt.TwoTower([[[sympy.Symbol("a"), 1]]]), line(3))


def test_a_compact_loader_with_no_tree_is_placed_as_the_default_one():
    towers = (
        ctt.TwoTower(random_chain([4] * 4), loader)
        for loader in (ctt.CompactTreeLoader(), ctt.MultiplexedLoader())
    )
    compact, default = (ctt.place(tower, line(8)).circuit() for tower in towers)
    assert compact == default


def schmidt_tower(dimensions, is_complex=False):
    return ctt.TwoTower(random_chain(dimensions, is_complex), ctt.SchmidtLoader())


@every_device
@pytest.mark.parametrize(
    "dimensions", [(4, 4, 4, 4, 4), (3, 7, 2, 5), (2, 1, 1, 4, 1), (1, 1)], ids=str
)
def test_a_placed_schmidt_tower_multiplies(dimensions, device, monkeypatch):
    monkeypatch.setattr("cirq_twotower.devices.fitting._MOST_TRIES", 2)
    tower = schmidt_tower(dimensions, is_complex=True)
    assert_close(checked_product(ctt.place(tower, device), device), product_of(tower.matrices))


def test_a_straight_ladder_needs_no_swap_at_any_length():
    for length in (3, 25):
        counted = ctt.count_resources(ctt.place(schmidt_tower([4] * (length + 1)), grid(26)))
        assert (counted.depth, counted.cnot_count) == (18, 7 * length)


def test_a_ladder_bends_in_one_tower_only():
    google = pytest.importorskip("cirq_google")
    device = google.engine.create_device_from_processor_id("willow_pink")
    towers = (schmidt_tower([4] * (length + 1)) for length in (15, 25))
    (depth,) = {len(ctt.place(tower, device).circuit()) for tower in towers}
    assert depth <= 25


@pytest.mark.parametrize("loader", [ctt.MultiplexedLoader(), ctt.SchmidtLoader()], ids=repr)
def test_errors_lead_to_the_one_good_region(loader):
    device, chain = grid(6), random_chain([4] * 4)
    good = set(cirq.GridQubit.rect(2, 4, top=3, left=1))
    on_qubits = {qubit: 0.001 if qubit in good else 0.01 for qubit in device}
    on_pairs = {edge[::-1]: 0.001 if good.issuperset(edge) else 0.05 for edge in device.edges}
    for errors in (on_qubits, on_pairs):
        placed = ctt.place(ctt.TwoTower(chain, loader), device, errors)
        assert set(placed.qubits) == good
        assert_close(checked_product(placed, device), product_of(chain))


def test_a_bad_coupler_is_avoided_within_a_patch_but_used_if_it_must_be():
    tower, bad = ctt.TwoTower(random_chain([4, 4])), frozenset([cirq.q(0, 0), cirq.q(0, 1)])
    for errors, is_used in (({}, True), ({bad: 0.3}, False)):
        circuit = ctt.place(tower, grid(2), errors=errors).circuit()
        assert any(bad == set(op.qubits) for op in circuit.all_operations()) == is_used
    assert len(ctt.place(tower, line(4), {tuple(cirq.LineQubit.range(2)): 1}).qubits) == 4


@pytest.mark.parametrize(
    ("field", "bad"),
    [
        ("gate_pauli_errors", 0.2),
        ("readout_errors", [0.2, 0.2]),
        ("t1_ns", 500),
        ("fsim_errors", cirq.PhasedFSimGate(0, phi=1)),
    ],
)
def test_each_kind_of_googles_noise_is_avoided(field, bad):
    google = pytest.importorskip("cirq_google")
    device = google.engine.create_device_from_processor_id("willow_pink")
    noise = google.engine.load_device_noise_properties("willow_pink")
    tower = schmidt_tower([4] * 3)
    qubit = ctt.place(tower, device, noise).registers[1][0]
    spoiled = {
        key: bad if qubit in getattr(key, "qubits", [key]) else value
        for key, value in getattr(noise, field).items()
    }
    noise = dataclasses.replace(noise, **{field: spoiled})
    assert qubit not in ctt.place(tower, device, noise).qubits


@pytest.mark.parametrize(
    ("errors", "error", "message"),
    [
        ([0.1], TypeError, "must map qubits and pairs"),
        ({0: 0.1}, TypeError, "the key 0, which is no qubit"),
        ({cirq.q(0): 2}, ValueError, "is 2, but an error rate lies from 0 to 1"),
        ({cirq.q(0): np.nan}, ValueError, "is nan"),
        ({cirq.q(0, 0): 0.1}, ValueError, "none of the device's qubits"),
    ],
)
def test_bad_errors_are_named(errors, error, message):
    with pytest.raises(error, match=message):
        ctt.place(ctt.TwoTower([np.eye(2)]), line(3), errors)
