import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.sim.blockwise import blocks
from cirq_twotower.sim.blockwise.contraction import contract_chain, log_error_of_chain
from cirq_twotower.sim.blockwise.slices import Slice
from tests.support import assert_close, each, product_of, random_chain, real_and_complex


def true_error(result, chain):
    return np.linalg.norm(result.product - product_of(chain))


def as_slice(matrix, error):
    rows, columns = np.nonzero(matrix)
    return Slice(matrix.shape, rows, columns, matrix[rows, columns], error)


def damaged(monkeypatch, damage):
    """Passes the fourth schedule that the pipelined loader builds through a function."""
    built, schedule = [], ctt.PipelinedLoader.schedule

    def build(*arguments):
        built.append(schedule(*arguments))
        return damage(built[-1]) if len(built) == 4 else built[-1]

    monkeypatch.setattr(ctt.PipelinedLoader, "schedule", build)


@each(
    {
        "multiplexed": ctt.MultiplexedLoader(),
        "pipelined": ctt.PipelinedLoader(),
        "compact": ctt.CompactTreeLoader(tree_bits=2),
        "queries": ctt.OracleLoader(precision=45),
    }
)
@real_and_complex
def test_blocks_of_one_shape_run_together(monkeypatch, loader, is_complex):
    chain = random_chain([4, 3, 4, 4, 1, 1, 1, 1, 5, 7, 8, 6, 4, 3, 4], is_complex)
    chain[1][:2] = chain[9][3, 1:] = 0
    sizes, run = [], blocks._batch_of
    monkeypatch.setattr(blocks, "_batch_of", lambda *a: sizes.append(len(a[0])) or run(*a))
    result = ctt.simulate(ctt.TwoTower(chain, loader), "blockwise")
    assert true_error(result, chain) <= result.error_bound < 1e-8 * np.linalg.norm(result.product)
    assert max(sizes) >= 3


def test_a_block_in_a_batch_is_run_from_its_own_gates(monkeypatch):
    def turn_over(schedule):
        flips = GateTable.of(Op.X, 0, [[0, 1]])
        return Schedule.in_turn([schedule, Schedule.of(schedule.num_qubits, 1, [flips])])

    damaged(monkeypatch, turn_over)
    chain = random_chain([4] * 12)
    result = ctt.simulate(ctt.TwoTower(chain, ctt.PipelinedLoader()))
    chain[3] = chain[3][::-1]
    assert_close(result.product, product_of(chain))


def test_a_dirty_ancilla_in_a_batch_is_reported(monkeypatch):
    def leak(schedule):
        copy = GateTable.of(Op.X, 0, [schedule.num_qubits - 1], [1])
        return Schedule.in_turn([schedule, Schedule.of(schedule.num_qubits, 1, [copy])])

    damaged(monkeypatch, leak)
    with pytest.raises(RuntimeError, match=r"SP\(4×4\) leaves its ancillas dirty"):
        ctt.simulate(ctt.TwoTower(random_chain([4] * 12), ctt.PipelinedLoader()))


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_on_fifty_gaussian_factors_is_near_the_error(seed):
    chain = random_chain([4] * 51, seed=seed)
    result = ctt.simulate(ctt.TwoTower(chain, ctt.OracleLoader(precision=16)))
    assert true_error(result, chain) <= result.error_bound <= 300 * true_error(result, chain)
    assert ctt.precision_for_error(chain, result.error_bound) == 16


@pytest.mark.parametrize("size", [4, 40])
def test_the_precision_that_is_asked_for_is_certified(size):
    chain = [np.linalg.qr(matrix)[0] for matrix in random_chain([size] * 13)]
    precision = ctt.precision_for_error(chain, 1e-2)
    result = ctt.simulate(ctt.TwoTower(chain, ctt.OracleLoader(precision)))
    assert true_error(result, chain) <= result.error_bound <= 1e-2 < 2.1 * result.error_bound


@pytest.mark.parametrize(("size", "length"), [(2, 9), (2, 150), (40, 9), (600, 3)])
@pytest.mark.parametrize("error", [1e-6, 0.5])
def test_the_bound_is_reached_by_errors_that_line_up(size, length, error):
    # Every factor may be 1 + error times too large along one axis, so all orders count in full.
    factor = np.diag(np.append(1, np.full(size - 1, 1e-3)))
    slices, worst = [as_slice(factor, error)] * length, (1 + error) ** length - 1
    assert 1 <= 2 ** log_error_of_chain(slices) / worst < 1.001
    # Identities fill up its last window, and their norms are overestimated.
    assert 1 <= 2 ** contract_chain(slices).log_error / worst < 1.2


@pytest.mark.parametrize("size", [2, 40])
def test_the_bound_covers_a_product_that_only_the_errors_make(size):
    # The first order is 0 here, since the products on one side of each error vanish.
    shift, nudge = np.zeros((2, size, size))
    shift[0, 1], nudge[1, 0] = 1, 1e-3
    bound = 2 ** contract_chain([as_slice(shift, 1e-3)] * 9).log_error
    assert np.linalg.norm(np.linalg.matrix_power(shift + nudge, 9)) <= bound < 1e-5


@pytest.mark.parametrize("precision", [1, 4, 12, 30, 52])
def test_the_bound_covers_ill_conditioned_chains(precision):
    rng = np.random.default_rng(precision)
    for digits in (2, 7, 12):
        left, right = np.linalg.qr(rng.normal(size=(2, 3, 3)))[0]
        matrix = left * np.logspace(0, -digits, 3) @ right
        chain = [matrix, np.linalg.inv(matrix)] * 3
        result = ctt.simulate(ctt.TwoTower(chain, ctt.OracleLoader(precision)), "blockwise")
        assert true_error(result, np.array(chain, np.longdouble)) <= result.error_bound


def test_a_product_may_shrink_past_float64_within_one_window():
    chain = [np.diag([1, 1e-12]), np.diag([1e-12, 1])] * 30
    result = ctt.simulate(ctt.TwoTower(chain, ctt.PipelinedLoader()))
    assert_close(result.mantissa * 10.0 ** (result.exponent + 360), np.eye(2), 0.02)
