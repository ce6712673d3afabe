"""`twotower export`: write the circuit for the matrices in some files."""

import argparse
import pathlib
import sys
import warnings

import cirq

from cirq_twotower.cli.chain_flags import factors_from
from cirq_twotower.cli.circuit_flags import add_circuit_flags, circuit_from
from cirq_twotower.cli.console import waiting
from cirq_twotower.cli.writing import whole_file
from cirq_twotower.limits import require_memory
from cirq_twotower.lowering.transformers import to_clifford_t, to_cnot
from cirq_twotower.moments.expand import expand
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.towers.product import ProductCircuit

SUMMARY = "write the circuit of some files as Cirq JSON or OpenQASM"
EXAMPLES = (
    "export A.csv B.csv --output towers.qasm",
    "export chain.npz --loader bucket-brigade --level queries --output towers.json",
    "export A.csv B.csv --gate-set clifford-t --rotation-accuracy 1e-6 --output towers.qasm",
)
# An operation, its decomposition and its text, at their peak.
_BYTES_PER_OPERATION = 4000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add_circuit_flags(parser, "towers")
    parser.add_argument(
        "--level",
        choices=("towers", "operators", "queries", "gates"),
        default="gates",
        help="how far gates are opened; 'towers' keeps them whole (default: gates)",
    )
    parser.add_argument(
        "--gate-set",
        choices=("cnot", "clifford-t"),
        help="lower all gates to CNOTs and one-qubit gates, or to Clifford+T with measurements",
    )
    parser.add_argument(
        "--rotation-accuracy",
        type=float,
        metavar="ERROR",
        help="with clifford-t, synthesise each rotation to this error (default: keep them as Rz)",
    )
    parser.add_argument(
        "--format", choices=("json", "qasm"), help="default: the output's suffix, or else json"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")


def execute(arguments: argparse.Namespace) -> None:
    """Prints the circuit, or saves it."""
    if arguments.gate_set and arguments.level != "gates":
        raise ValueError(
            f"--gate-set opens every gate, so --level {arguments.level} cannot hold. Give only one."
        )
    if arguments.rotation_accuracy is not None and arguments.gate_set != "clifford-t":
        raise ValueError("--rotation-accuracy is for Clifford+T. Add --gate-set clifford-t.")
    if arguments.output is None:
        print(_text(arguments, arguments.format or "json"))
        return
    form = arguments.format or pathlib.Path(arguments.output).suffix.lower().removeprefix(".")
    if form not in ("json", "qasm"):
        raise ValueError(f"{arguments.output} ends in neither .json nor .qasm. Give --format.")
    with whole_file(arguments.output) as stream:
        stream.write(_text(arguments, form).encode())


def _text(arguments: argparse.Namespace, form: str) -> str:
    tower = circuit_from(arguments, factors_from(arguments))
    with waiting("opening the gates") as begin:
        if arguments.gate_set:
            circuit = _lowered(tower, arguments.gate_set, arguments.rotation_accuracy)
        else:
            circuit = _opened(tower, arguments.level, form)
        begin("writing the circuit")
        if form == "json":
            return str(cirq.to_json(circuit))
        added = sorted(circuit.all_qubits().difference(tower.qubits))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            text = circuit.to_qasm(precision=17, qubit_order=[*tower.qubits, *added])
    # Cirq writes a merged one-qubit gate without its phase, and gives no warning.
    if arguments.gate_set == "cnot" or any("global phase" in str(w.message) for w in caught):
        print("twotower: OpenQASM drops this circuit's global phase.", file=sys.stderr)
    return text


def _opened(tower: ProductCircuit, level: str, form: str) -> cirq.Circuit:
    opened_to = Level.CHAINS if level == "towers" else Level.of(level)
    # OpenQASM knows none of our gates, so there they are all opened, whatever the level.
    _require_text(size_of_calls(tower.calls, Level.ELEMENTARY if form == "qasm" else opened_to))
    return tower.circuit() if level == "towers" else expand(tower.circuit(), level=level)


def _lowered(tower: ProductCircuit, gate_set: str, accuracy: float | None) -> cirq.Circuit:
    _require_text(size_of_calls(tower.calls, Level.ELEMENTARY))
    circuit = tower.circuit()
    circuit = to_cnot(circuit) if gate_set == "cnot" else to_clifford_t(circuit, accuracy)
    _require_text(sum(map(len, circuit)))
    return circuit


def _require_text(size: int) -> None:
    job, remedy = f"Exporting up to {size:,} operations", "Use --level towers, as JSON."
    require_memory(size * _BYTES_PER_OPERATION, job, remedy)
