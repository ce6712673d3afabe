"""Choosing an engine, and running a circuit on it."""

import concurrent.futures
import math

import qsimcirq

from cirq_twotower.arguments import check_choice
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.engine import BlockwiseEngine
from cirq_twotower.sim.blockwise.rounded_angles import rounding_bound, rounds_angles
from cirq_twotower.sim.choosing import ENGINES, Workload, choose_engine
from cirq_twotower.sim.claims import check_prepared_shapes, is_amplified, warn_of_wrong_norms
from cirq_twotower.sim.engine import Engine, Signal
from cirq_twotower.sim.gate_errors import circuit_error
from cirq_twotower.sim.qsim.engine import QsimEngine
from cirq_twotower.sim.result import SimulationResult
from cirq_twotower.sim.sparse.engine import SparseEngine
from cirq_twotower.towers.product import ProductCircuit, as_product

# Below this the amplitudes are within a thousand roundoffs of 0, and may be nothing but rounding.
_LEAST_WEIGHT_IN_FLOAT32 = 1e-8


def simulate(
    tower: ProductCircuit,
    engine: str = "auto",
    *,
    qsim_options: qsimcirq.QSimOptions | None = None,
    executor: concurrent.futures.Executor | None = None,
    progress: bool = False,
) -> SimulationResult:
    """Runs a circuit's gates, and reads the product from the amplitudes.

    If an amplified block inside was given a wrong norm, it warns, and `error_bound` covers that.

    >>> result = ctt.simulate(ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-1, 0]]]))
    >>> result.product.round(4)
    array([[-2.,  1.],
           [-4.,  3.]])
    >>> result.engine, round(result.signal_weight, 4)
    ('qsim', 0.5)

    Args:
        tower: Any `ProductCircuit`, such as a `TwoTower` or an option of a plan.
        engine: "qsim" holds the whole state vector, in float32. "sparse" holds the whole state
            as a list of basis states, so ancillas cost little. "blockwise" runs each gate alone
            and contracts the results, in time linear in K. "auto" takes qsim where that needs
            about a second, and blockwise otherwise, or if the signal is too faint for float32.
        qsim_options: Passed to qsim as they are. With them, "auto" means "qsim".
        executor: Runs the blocks. With it, "auto" means "blockwise".
        progress: Show a progress bar on standard error.

    Returns:
        The product, dense or sparse, with its signal weight and a bound on its error.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or an option is of another type.
        ValueError: `engine` is unknown or does not take an option, or the tower holds symbols.
        JobTooLargeError: The engine or the product would need more memory than is free.
    """
    product, engine = as_product(tower), _check_options(engine, qsim_options, executor)
    check_prepared_shapes(product)
    workload, blockwise = Workload.of(product.wiring), BlockwiseEngine(product, executor)
    engines = QsimEngine(product, workload, qsim_options), SparseEngine(product), blockwise
    chosen = {each.name: each for each in engines}[choose_engine(engine, workload)]
    result = _run(chosen, blockwise, progress)
    if engine == "auto" and chosen is not blockwise and _is_faint(result):
        return _run(blockwise, blockwise, progress)
    return result


def _is_faint(result: SimulationResult) -> bool:
    return result.signal_weight < _LEAST_WEIGHT_IN_FLOAT32


def _run(engine: Engine, blockwise: BlockwiseEngine, progress: bool) -> SimulationResult:
    engine.plan_memory()
    product = engine.product
    errors = [rounding_bound(product)(None)] if rounds_angles(product) else []
    if not is_amplified(product):
        signal = engine.run(progress)
        errors.append(signal.log10_error)
        return SimulationResult.from_signal(product, signal.amplitudes, errors, engine.name)

    # Only a run of each block alone shows whether it has the norm that it was given.
    blockwise.plan_memory()
    signal, gain = blockwise.run_with_gain(progress)
    warn_of_wrong_norms(gain, product.scale_doubt)
    errors += _errors_of_gain(signal, gain.ratio)
    if engine is not blockwise:
        signal = engine.run(progress)
        # The gain was found in float64, and so is as uncertain as a whole run in it.
        errors += [signal.log10_error, math.log10(circuit_error(product.calls))]
    return SimulationResult.from_signal(product, signal.amplitudes, errors, engine.name)


def _errors_of_gain(signal: Signal, ratio: float) -> list[float]:
    """The signal is `ratio` times the right one, and so is its error."""
    if not 0 < abs(ratio) < math.inf:
        return [math.inf]
    excess = signal.amplitudes.norm() * Scaled.of(abs(1 - 1 / ratio))
    return [signal.log10_error - math.log10(abs(ratio)), excess.log10()]


def _check_options(engine: str, qsim_options: object, executor: object) -> str:
    check_choice(engine, "engine", ENGINES)
    for name, value, kind, owner in (
        ("qsim_options", qsim_options, qsimcirq.QSimOptions, "qsim"),
        ("executor", executor, concurrent.futures.Executor, "blockwise"),
    ):
        if value is None:
            continue
        if not isinstance(value, kind):
            raise TypeError(f"{name} is {value!r:.60}, but it must be a {kind.__name__}.")
        if engine not in ("auto", owner):
            raise ValueError(f"{name} is for engine={owner!r}, not {engine!r}. Drop one of them.")
        engine = owner
    return engine
