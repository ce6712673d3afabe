import concurrent.futures

import attrs
import numpy as np
import pytest
import qsimcirq

import cirq_twotower as ctt
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.sim.blockwise import blocks
from cirq_twotower.sim.qsim import program as qsim_program
from tests.support import (
    NARROW_LOADERS,
    assert_close,
    each,
    every_loader,
    product_of,
    random_chain,
    real_and_complex,
)

ENGINES = ["qsim", "sparse", "blockwise"]
every_engine = pytest.mark.parametrize("engine", ENGINES)


@attrs.frozen(repr=False)
class FaultyLoader(ctt.Loader):
    """Passes another loader's schedules through a function."""

    loader: ctt.Loader
    damage: object

    def schedule(self, rotations, width):
        return self.damage(self.loader.schedule(rotations, width))

    def cost(self, width, is_complex):
        return self.loader.cost(width, is_complex)

    def num_ancillas(self, width):
        return self.loader.num_ancillas(width)


def relative_error(result, chain):
    return np.linalg.norm(result.product - product_of(chain)) / np.linalg.norm(product_of(chain))


@every_engine
@real_and_complex
@pytest.mark.parametrize(
    "dimensions", [[3, 5], [33, 20, 7], [4, 1, 6, 3], [5, 4, 3, 2, 9]], ids=str
)
def test_the_product_and_its_weight(engine, is_complex, dimensions):
    chain = random_chain(dimensions, is_complex)
    tower = ctt.TwoTower(chain)
    result, tolerance = ctt.simulate(tower, engine), 1e-5 if engine == "qsim" else 1e-13
    weight = (np.linalg.norm(product_of(chain)) / tower.subnormalization) ** 2
    assert result.engine == engine
    assert relative_error(result, chain) < tolerance
    assert result.signal_weight == pytest.approx(weight, rel=tolerance)
    assert np.linalg.norm(result.product - product_of(chain)) <= result.error_bound
    assert result.error_bound < 1e3 * tolerance * tower.subnormalization


@every_engine
@pytest.mark.parametrize("kind", [ctt.OracleLoader, ctt.BucketBrigadeLoader])
@pytest.mark.parametrize("precision", [1, 3, 6, 10])
def test_the_bound_covers_rounded_angles_and_is_not_idle(engine, kind, precision):
    ratios = []
    for seed in range(10):
        chain = random_chain([2, 2, 2], is_complex=seed % 2, seed=seed)
        result = ctt.simulate(ctt.TwoTower(chain, kind(precision)), engine)
        ratios.append(np.linalg.norm(result.product - product_of(chain)) / result.error_bound)
    assert 0.03 < max(ratios) <= 1


# The lookup loader has no Ry gate. test_gradient.py alters its gates.
ROTATING_LOADERS = {name: loader for name, loader in NARROW_LOADERS.items() if name != "lookup"}


@every_engine
@each({**ROTATING_LOADERS, "oracle": ctt.OracleLoader(precision=2)})
@pytest.mark.parametrize("length", [1, 2, 3])
def test_altering_one_rotation_changes_the_answer(engine, loader, length):
    def nudge(schedule):
        angle = schedule.gates.angle.copy()
        angle[np.flatnonzero(schedule.gates.op == Op.RY)[-1]] += 0.3
        return attrs.evolve(schedule, gates=attrs.evolve(schedule.gates, angle=angle))

    # With two bits, only these rows are stored as angles that need the last rotation.
    chain = [np.array([[0, 3], [1, 0]]), np.array([[0, 1], [0, 3]]), np.array([[0, 2], [0, 5]])]
    sound = ctt.simulate(ctt.TwoTower(chain[:length], loader), engine)
    faulty = ctt.TwoTower(chain[:length], FaultyLoader(loader, nudge))
    altered = ctt.simulate(faulty, engine).product
    assert np.linalg.norm(altered - sound.product) > 0.05
    assert_close(altered, faulty.read_product(faulty.circuit().final_state_vector()), 1e-4)


@pytest.mark.parametrize("kind", [ctt.OracleLoader, ctt.BucketBrigadeLoader])
@pytest.mark.parametrize("dimensions", [[2, 4, 2], [2, 2, 2, 2]], ids=str)
@real_and_complex
def test_with_five_bits_the_engines_agree_with_each_other_and_not_with_numpy(
    kind, dimensions, is_complex
):
    chain = random_chain(dimensions, is_complex)
    results = [ctt.simulate(ctt.TwoTower(chain, kind(precision=5)), engine) for engine in ENGINES]
    assert_close(results[0].product, results[1].product, 1e-4)
    assert_close(results[1].product, results[2].product, 1e-12)
    assert relative_error(results[2], chain) > 0.01


@every_loader
@real_and_complex
def test_blockwise_runs_every_loader(loader, is_complex):
    chain = random_chain([5, 8, 3, 1, 6, 7, 4], is_complex)
    assert relative_error(ctt.simulate(ctt.TwoTower(chain, loader), "blockwise"), chain) < 1e-9


@pytest.mark.parametrize("length", [1, 2])
def test_a_dirty_ancilla_is_reported(length):
    def leak(schedule):
        copy = GateTable.of(Op.X, 0, [schedule.num_qubits - 1], [1])
        return Schedule.in_turn([schedule, Schedule.of(schedule.num_qubits, 1, [copy])])

    chain = [np.ones((1, 1)), np.ones((1, 4))][-length:]
    with pytest.raises(RuntimeError, match=r"SP\(1×4\) leaves its ancillas dirty"):
        ctt.simulate(ctt.TwoTower(chain, FaultyLoader(ctt.OracleLoader(4), leak)), "blockwise")


def test_equal_blocks_are_simulated_once(monkeypatch):
    simulated = []

    def simulate(batch):
        simulated.extend(block.is_modular for block in batch)
        return blocks.simulate_blocks(batch)

    monkeypatch.setattr("cirq_twotower.sim.blockwise.slicer.simulate_blocks", simulate)
    ctt.simulate(ctt.TwoTower([np.eye(2) + 1 for _ in range(50)]))
    assert simulated == [False, True]


def test_a_thousand_factors_keep_their_product_though_the_weight_underflows():
    rng = np.random.default_rng(0)
    chain = [np.linalg.qr(rng.normal(size=(4, 4)))[0] for _ in range(1000)]
    result = ctt.simulate(ctt.TwoTower(chain))
    assert np.linalg.norm(result.product - product_of(chain)) <= result.error_bound < 1e-8
    assert result.signal_weight == 0
    assert result.log10_signal_weight == pytest.approx(-999 * np.log10(4))


@pytest.mark.parametrize("power", [200, -200])
def test_a_product_past_float64_has_a_mantissa_and_an_exponent(power):
    result = ctt.simulate(ctt.TwoTower([np.diag([2, -1]) * 10.0**power] * 3), "blockwise")
    assert_close(result.mantissa, np.diag([8, -1]))
    assert result.exponent == 3 * power
    with pytest.warns(RuntimeWarning, match="mantissa"):
        assert result.product[0, 0] == (np.inf if power > 0 else 0)


def test_a_long_chain_may_be_zero():
    result = ctt.simulate(ctt.TwoTower([[[0, 1], [0, 0]]] * 40))
    assert (result.product.tolist(), result.signal_weight) == ([[0, 0], [0, 0]], 0)


def test_auto_takes_qsim_only_where_it_is_quick():
    assert ctt.simulate(ctt.TwoTower([np.eye(4)] * 5)).engine == "qsim"
    assert ctt.simulate(ctt.TwoTower([np.eye(4)] * 13)).engine == "blockwise"
    assert ctt.simulate(ctt.TwoTower([np.eye(4)], ctt.BucketBrigadeLoader(4))).engine == "blockwise"


def test_an_executor_runs_the_blocks():
    tower = ctt.TwoTower(random_chain([4] * 8))
    with concurrent.futures.ThreadPoolExecutor(2) as executor:
        result = ctt.simulate(tower, executor=executor)
    assert np.array_equal(result.product, ctt.simulate(tower, "blockwise").product)


def test_an_interrupt_cancels_the_blocks_that_wait():
    class Interrupted(concurrent.futures.Executor):
        def __init__(self):
            self.futures = []

        def submit(self, function, *arguments):
            self.futures.append(concurrent.futures.Future())
            if len(self.futures) == 1:
                self.futures[0].set_exception(KeyboardInterrupt())
            return self.futures[-1]

    executor = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        ctt.simulate(ctt.TwoTower(random_chain([2] * 5)), executor=executor)
    assert [future.cancelled() for future in executor.futures] == [False, True, True, True]


@pytest.mark.parametrize("use_gpu", [False, True])
def test_the_users_options_reach_qsim(monkeypatch, use_gpu):
    seen, run = [], qsimcirq.qsim.qsim_simulate_fullstate

    class Backend:
        def qsim_simulate_fullstate(self, options, state):
            seen.append((options["t"], options["f"], options["g"]))
            return run(options, state)

    if use_gpu:
        monkeypatch.setattr(qsimcirq, "qsim_gpu", Backend())
        monkeypatch.setattr(qsimcirq.qsim_simulator, "qsim_gpu", Backend())
    else:
        monkeypatch.setattr(
            qsimcirq.qsim, "qsim_simulate_fullstate", Backend().qsim_simulate_fullstate
        )
    options = qsimcirq.QSimOptions(cpu_threads=2, max_fused_gate_size=3, use_gpu=use_gpu)
    chain = random_chain([2, 3, 2])
    assert relative_error(ctt.simulate(ctt.TwoTower(chain), qsim_options=options), chain) < 1e-5
    assert seen == [(2, 3, use_gpu)]


def test_a_long_qsim_run_goes_in_segments_and_gets_the_same_state(monkeypatch):
    monkeypatch.setattr(qsim_program, "_SECONDS_PER_SEGMENT", 1e-4)
    chain = random_chain([8] * 4)
    tower = ctt.TwoTower(chain)
    assert len(qsim_program.QsimCompiler().compile(tower.schedule())._segments()) > 2
    assert relative_error(ctt.simulate(tower, "qsim"), chain) < 1e-5


@pytest.mark.parametrize(("loads", "threads"), [([100, 100], 1), ([100, 0], 1), ([0, 10], 2)])
def test_qsim_gets_only_the_idle_cores(monkeypatch, loads, threads):
    monkeypatch.setattr(qsim_program.psutil, "cpu_percent", lambda **_: loads)
    monkeypatch.setattr(qsim_program.cgroups, "own_cores", lambda: {0, 1})
    program = qsim_program.QsimCompiler().compile(ctt.TwoTower([np.eye(64)] * 3).schedule())
    assert program.default_options().cpu_threads == threads


@every_engine
def test_progress_is_shown_only_on_request(engine, capsys):
    ctt.simulate(ctt.TwoTower([np.eye(2)]), engine)
    assert capsys.readouterr().err == ""
    ctt.simulate(ctt.TwoTower([np.eye(2)]), engine, progress=True)
    assert "0/1" in capsys.readouterr().err


def test_bad_arguments_are_named():
    tower = ctt.TwoTower([np.eye(2)])
    with pytest.raises(ValueError, match="engine is 'aer'"):
        ctt.simulate(tower, "aer")
    with pytest.raises(TypeError, match="Expected a TwoTower"):
        ctt.simulate(tower.circuit())
    with pytest.raises(ValueError, match="qsim_options is for engine='qsim'"):
        ctt.simulate(tower, "sparse", qsim_options=qsimcirq.QSimOptions())


def test_auto_leaves_float32_when_the_product_cancels_to_its_rounding():
    matrix = np.array([[1, 1], [1, 1.0001]])
    result = ctt.simulate(ctt.TwoTower([matrix, np.linalg.inv(matrix)] * 2))
    assert result.engine == "blockwise"
    assert_close(result.product, np.eye(2), atol=1e-5)
