import math

import cirq
import numpy as np
import pytest
from qualtran import surface_code
from qualtran.resource_counting import GateCounts

import cirq_twotower as ctt
from tests.support import random_chain

LOOKUP = ctt.LookupGate(np.random.default_rng(0).integers(256, size=256), 8)


@pytest.mark.parametrize(("error_rate", "failure"), [(1e-3, 0.01), (5e-4, 1e-5)])
def test_the_figures_are_those_of_qualtrans_full_search(error_rate, failure):
    expected, _, data = surface_code.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(and_bloq=62),
        n_algo_qubits=80,
        phys_err=error_rate,
        error_budget=failure,
    )
    cost = ctt.physical_cost(LOOKUP, error_rate, failure)
    assert (cost.physical_qubits, cost.code_distance) == (expected.footprint, data.data_d)
    assert cost.seconds == pytest.approx(3600 * expected.duration_hr)


def test_enough_factories_reach_the_time_of_the_t_depth():
    gate = ctt.QuantumMemoryGate(6, 4)
    cost, counted = ctt.physical_cost(gate), ctt.count_resources(gate)
    assert (cost.toffoli_count, cost.t_count) == (counted.gates_by_kind["CSWAP"], 0)
    least = counted.t_depth * cost.code_distance * 1e-6
    assert cost.depth_limited_seconds == pytest.approx(least)
    assert cost.seconds / cost.factories <= least < cost.seconds / (cost.factories - 1)
    data = 2 * cost.code_distance**2 * math.ceil(1.5 * counted.qubits)
    assert cost.depth_limited_qubits - data == cost.factories * (cost.physical_qubits - data)


def test_rotations_share_a_third_of_the_failure():
    cost = ctt.physical_cost(ctt.StatePrepGate(random_chain([4, 4])[0]), failure=0.045)
    # Each of the 15 may be off by 0.001, which takes ⌈3·log₂ 1000⌉ T gates.
    assert (cost.rotation_accuracy, cost.t_count) == (pytest.approx(0.001), 15 * 30)
    for text in (repr(cost), cost._repr_html_()):
        assert all(part in text for part in ("Gidney-Fowler", "0.045", "30 T", "factories"))


def test_an_option_costs_what_its_amplified_circuit_does():
    options = ctt.plan(random_chain([2] * 6), loaders=[ctt.MultiplexedLoader()]).options
    option = max(options, key=lambda option: option.rounds)
    assert option.rounds > 1
    assert ctt.physical_cost(option) == ctt.physical_cost(option.amplified_circuit())


def test_a_clifford_circuit_is_charged_one_t_gate():
    clifford, t_gate = ctt.physical_cost(cirq.H), ctt.physical_cost(cirq.T)
    assert (clifford.t_count, clifford.seconds) == (0, t_gate.seconds)


@pytest.mark.parametrize(
    ("subject", "arguments", "message"),
    [
        (LOOKUP, {"error_rate": 0.01}, "error_rate is 0.01.*below 0.01"),
        (LOOKUP, {"failure": 1}, "failure is 1"),
        (LOOKUP, {"failure": 1e-15}, "no two-level factory.*Lower error_rate"),
        (ctt.TwoTower([[[1, 2], [3, 4]]], ctt.OracleLoader()), {}, "ideal query.*LookupGate"),
    ],
)
def test_what_has_no_cost_is_refused(subject, arguments, message):
    with pytest.raises(ValueError, match=message):
        ctt.physical_cost(subject, **arguments)


def test_an_estimated_option_costs_about_what_a_counted_one_does():
    chain, loaders = random_chain([4] * 4), [ctt.MultiplexedLoader()]
    counted, estimated = (
        ctt.plan(chain, loaders=loaders, methods=["towers"], exact=exact).best
        for exact in (True, False)
    )
    assert not estimated.is_counted
    assert ctt.physical_cost(estimated).t_depth == pytest.approx(
        ctt.physical_cost(counted).t_depth, rel=0.15
    )
