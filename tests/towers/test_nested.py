import functools
import math
import warnings
from fractions import Fraction

import cirq
import numpy as np
import pytest
import qsimcirq
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import read_json
from tests.support import (
    NARROW_LOADERS,
    assert_close,
    block_of,
    each,
    every_loader,
    padded,
    product_of,
    random_chain,
    real_and_complex,
)
from tests.towers.kinds import PLAIN, amplified


def in_threes(chain, loader=PLAIN):
    """The towers of three amplified blocks, each of which is made likewise."""
    if len(chain) == 3:
        return ctt.TwoTower(chain, loader)
    size = len(chain) // 3
    parts = (chain[k : k + size] for k in range(0, len(chain), size))
    return ctt.TwoTower([amplified(part, loader, in_threes) for part in parts], loader)


def near_rank_one(length, is_complex=False):
    return [
        np.array([[1, -1], [-1, 1]]) + m / 2 for m in random_chain([2] * (length + 1), is_complex)
    ]


@real_and_complex
@pytest.mark.parametrize(
    "simulator",
    [cirq.Simulator(dtype=np.complex128), qsimcirq.QSimSimulator()],
    ids=["cirq", "qsim"],
)
def test_two_levels_give_the_product_and_succeed_for_certain(simulator, is_complex):
    chain = random_chain([2] * 8, is_complex, seed=4)
    inner = ctt.TwoTower([amplified(chain[:3]), amplified(chain[3:6]), chain[6]])
    block = ctt.AmplifiedCircuit(inner, np.linalg.norm(product_of(chain)))
    assert (len(inner.circuit()), len(block.circuit())) == (2, 1)
    assert block.rounds > 0
    result = simulator.simulate(block.circuit(), qubit_order=block.qubits)
    assert np.linalg.norm(block.read_signal(result)) == pytest.approx(1, abs=1e-4)
    assert_close(block.read_signal(result) * block.subnormalization, product_of(chain), 2e-3)


@pytest.mark.parametrize("rounds", [None, 3, 4])
@pytest.mark.parametrize("engine", ["sparse", "blockwise"])
def test_any_sufficient_rounds_end_at_one_with_the_right_sign(rounds, engine):
    chain = random_chain([3, 2, 4, 2])
    block = ctt.AmplifiedCircuit(
        ctt.TwoTower(chain), np.linalg.norm(product_of(chain)), rounds=rounds
    )
    result = ctt.simulate(block, engine)
    assert result.signal_weight == pytest.approx(1, abs=1e-12)
    assert_close(result.product, product_of(chain))


@every_loader
@pytest.mark.parametrize("position", range(4))
def test_a_block_takes_any_place_with_any_loader(loader, position):
    chain = random_chain([1, 3, 2, 5, 3, 4], is_complex=True)
    chain[2][0] = 0
    factors = list(map(scipy.sparse.csr_array, chain))
    block = ctt.TwoTower(factors[position : position + 2], loader)
    norm = np.linalg.norm(product_of(chain[position : position + 2]))
    factors[position : position + 2] = [ctt.AmplifiedCircuit(block, norm)]
    tower = ctt.TwoTower(factors, loader)
    assert len(tower.circuit()) == 2
    assert_close(ctt.simulate(tower, "blockwise").product, product_of(chain), 1e-8)


def test_vectors_keep_their_shape():
    row, matrix, column = np.array([1.0, -2]), np.array([[1.0, 2], [3, 4]]), np.array([3.0, 1])
    left, right = ctt.TwoTower([row, matrix]), ctt.SequentialCircuit([matrix, column])
    for factors, expected in [
        ([left, right], row @ matrix @ matrix @ column),
        ([right, left], (matrix @ column) @ (row @ matrix)),
        ([matrix, left], matrix @ (row @ matrix)),
        ([right], matrix @ column),
    ]:
        assert_close(ctt.simulate(ctt.TwoTower(factors), "sparse").product, expected)


def test_only_two_circuits_at_the_ends_of_an_even_chain_cost_more():
    chain = random_chain([4, 2, 4, 8, 4])
    first, last = amplified(chain[:2]), amplified(chain[2:])
    norms = first.subnormalization * last.subnormalization
    for factors, ratio in [([first, last], 2), ([chain[0] @ chain[1], last], 1)]:
        assert ctt.TwoTower(factors).subnormalization == pytest.approx(ratio * norms)
    tags = [
        op.tags for op in ctt.TwoTower([chain[1], last]).circuit(tag_factors=True).all_operations()
    ]
    assert tags == [("M1",), ("M0",)]


@pytest.mark.parametrize("kind", [ctt.ChainBlockEncoding, ctt.SequentialBlockEncoding])
def test_a_block_encoding_takes_a_circuit_as_a_factor(kind):
    chain = random_chain([2, 2, 2, 2], is_complex=True)
    encoding = kind([amplified(chain[:2]), chain[2]])
    block = block_of(encoding.circuit(), encoding.system)
    assert_close(block * encoding.subnormalization, padded(product_of(chain)))
    assert ctt.count_resources(encoding).depth == len(ctt.expand(encoding.circuit()))


def test_towers_on_their_own_registers_keep_their_flags_apart():
    block = amplified(random_chain([2, 2, 2]))
    first, second = (
        ctt.TwoTower([block], registers=[[cirq.q(k, 0)], [cirq.q(k, 1)]]) for k in (0, 1)
    )
    assert first.flags
    assert not set(first.qubits) & set(second.qubits)


@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
@pytest.mark.parametrize("share", [0.9, 1.1, 1.001])
def test_a_wrong_norm_scales_the_product_and_is_noticed(engine, share):
    chain = random_chain([2] * 6, seed=1)
    norm = np.linalg.norm(product_of(chain[1:4]))
    block = ctt.AmplifiedCircuit(ctt.TwoTower(chain[1:4]), share * norm)
    tower, product = ctt.TwoTower([chain[0], block, chain[4]]), product_of(chain)
    with pytest.warns(UserWarning, match=f"its gates give {norm:.9g}") as caught:
        result = ctt.simulate(tower, engine)
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]
    ratio = np.linalg.norm(result.product) / np.linalg.norm(product)
    assert ratio == pytest.approx(share, rel=0.025)
    assert_close(result.product, ratio * product, 1e-4)
    error = np.linalg.norm(result.product - product)
    assert error <= result.error_bound < error + (0.05 if engine == "qsim" else 1e-8)
    with pytest.warns(UserWarning, match="was amplified for the norm"):
        ctt.estimate_trace(tower, relative_tolerance=0.1, seed=0)


def test_neither_a_right_norm_nor_rounded_angles_get_that_warning():
    chain = random_chain([2] * 10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for loader in (PLAIN, ctt.OracleLoader(12)):
            result = ctt.simulate(in_threes(chain, loader), "blockwise")
            assert np.linalg.norm(result.product - product_of(chain)) <= result.error_bound


def emitted_figures(circuit):
    gates = [op for op in ctt.to_cnot(circuit).all_operations() if op.qubits]
    expanded = ctt.expand(circuit)
    return {
        "depth": len(expanded),
        "gates": sum(map(len, expanded)),
        "cnot_count": sum(op.gate == cirq.CNOT for op in gates),
        "one_qubit_count": sum(len(op.qubits) == 1 for op in gates),
        "cnot_depth": len(cirq.Circuit(gates)),
        "added_qubits": len({q for op in gates for q in op.qubits} - circuit.all_qubits()),
    }


@each({name: NARROW_LOADERS[name] for name in ("multiplexed", "compact", "lookup")})
@pytest.mark.parametrize("form", ["plain", "inverse", "controlled"])
def test_counts_equal_those_of_the_emitted_circuit(loader, form):
    chain = near_rank_one(3)
    step = amplified(chain, loader, ctt.SequentialCircuit)
    inner = ctt.TwoTower([step, amplified(chain, loader), step], loader)
    block = ctt.AmplifiedCircuit(
        inner, np.linalg.norm(product_of(chain * 3)), rounds=5 if loader == PLAIN else 1
    )
    (op,) = block.circuit().all_operations()
    forms = {"plain": op, "inverse": op**-1, "controlled": op.controlled_by(cirq.q("control"))}
    circuit = cirq.Circuit(forms[form])
    counts = ctt.count_resources(circuit)
    expected = emitted_figures(circuit)
    assert {name: getattr(counts, name) for name in expected} == expected
    # Written out, nothing is remembered or leapt over.
    written = ctt.count_resources(ctt.expand(circuit))
    assert (counts.t_count, counts.t_depth) == (written.t_count, written.t_depth)


def test_three_levels_are_counted_as_if_written_out():
    tower = in_threes(near_rank_one(27))
    counts, written = map(ctt.count_resources, (tower, ctt.expand(tower.circuit())))
    assert counts == written


@functools.cache
def long_chain():
    chain = random_chain([4] * 244)
    return chain, in_threes(chain)


def test_what_is_too_long_to_build_is_refused_and_still_counted_stored_and_simulated():
    chain, tower = long_chain()
    for build in (ctt.expand, ctt.to_cnot, ctt.SparseSimulator().simulate, cirq.decompose):
        with pytest.raises(ctt.JobTooLargeError):
            build(ctt.AmplifiedCircuit(tower, tower.subnormalization / 1e6).circuit())
    assert 10**6 < ctt.count_resources(tower).cnot_depth < 10**9
    assert ctt.plot_towers(tower).get_xlim()[1] > 10**6
    result = ctt.simulate(read_json(cirq.to_json(tower, indent=None)))
    error = np.linalg.norm(result.product - product_of(chain))
    assert error <= result.error_bound < 1e-7 * np.linalg.norm(result.product)


def test_rounds_past_any_clock_are_counted():
    tower = ctt.TwoTower([np.eye(2)] * 3)
    blocks = [ctt.AmplifiedCircuit(tower, 2**0.5, rounds=r) for r in (10, 12, 10**30)]
    few, more, most = map(ctt.count_resources, blocks)
    for name in ("depth", "gates", "cnot_count", "cnot_depth"):
        step = getattr(more, name) - getattr(few, name)
        assert getattr(most, name) == getattr(few, name) + step * (10**30 - 10) // 2


def test_a_norm_past_the_range_of_floats():
    tower = ctt.TwoTower([1e200 * np.eye(2)] * 3)
    block = ctt.AmplifiedCircuit(tower, Fraction(2**0.5) * 10**600)
    result = ctt.simulate(read_json(cirq.to_json(block)), "blockwise")
    assert result.signal_weight == pytest.approx(1)
    assert_close(result.mantissa * 10.0 ** (result.exponent - 600), np.eye(2))


def test_noise_falls_on_the_bus_of_a_blocks_own_loader():
    loader = ctt.BucketBrigadeLoader(precision=2, tree_bits=0)
    inner = ctt.TwoTower([np.ones((2, 2))], loader)
    flat, nested = (
        ctt.tower_fidelity(tower, cirq.bit_flip(1e-4), where="bus", trajectories=1, seed=0)
        for tower in (inner, ctt.TwoTower([inner]))
    )
    assert nested.expected_errors == pytest.approx(flat.expected_errors)


def test_a_lowered_block_goes_through_qasm():
    from qiskit import qasm2, quantum_info

    block = amplified(random_chain([2, 2, 2, 2]))
    lowered = ctt.to_cnot(block.circuit())
    order = [*block.qubits, *sorted(lowered.all_qubits() - set(block.qubits))]
    for circuit in (lowered, block.circuit()):
        text = circuit.to_qasm(qubit_order=order, precision=15)
        loaded = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        state = quantum_info.Statevector(loaded).reverse_qargs().data
        expected = lowered.final_state_vector(qubit_order=order)
        assert abs(np.vdot(state, expected)) == pytest.approx(1, abs=1e-6)


def test_the_picture_of_the_tree_has_every_block():
    tower = in_threes(random_chain([2] * 28))
    ax = ctt.plot_tree(tower)
    assert [(p.get_x(), p.get_width()) for p in ax.patches[:5]] == [
        (0, 27),
        (0, 9),
        (9, 9),
        (18, 9),
        (0, 3),
    ]
    rounds = [int(text.get_text().split()[0]) for text in ax.texts[1:4]]
    assert (len(ax.patches), rounds) == (13, [block.rounds for block in tower.matrices])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"norm": 0}, ValueError, "norm is 0"),
        ({"norm": math.nan}, ValueError, "norm is nan"),
        ({"norm": "2"}, TypeError, "norm is '2'"),
        ({"norm": 3}, ValueError, "no state is longer than 1"),
        ({"norm": 1e-200}, ValueError, "Amplify shorter blocks"),
        ({"rounds": 0}, ValueError, "needs at least 1"),
        ({"uncertainty": 1}, ValueError, "uncertainty is 1"),
        ({"product": [np.eye(2)]}, TypeError, "Expected a TwoTower"),
        ({"product": ctt.TwoTower([[sympy.Symbol("x"), 1]])}, ValueError, "symbols"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        ctt.AmplifiedCircuit(
            **{"product": ctt.TwoTower([np.eye(2)] * 3), "norm": 2**0.5} | arguments
        )
