"""Two-Tower quantum matrix chain multiplication for Cirq, with the QRAM built from gates."""

import cirq as _cirq

from cirq_twotower.algorithms.amplification import amplify, amplify_fixed_point, optimal_rounds
from cirq_twotower.algorithms.amplitude_estimation import Estimate
from cirq_twotower.algorithms.estimation import (
    estimate_entry,
    estimate_inner_product,
    estimate_norm,
    estimate_trace,
    estimate_variance,
)
from cirq_twotower.algorithms.planning.nesting import nest
from cirq_twotower.algorithms.planning.option import PlanOption
from cirq_twotower.algorithms.planning.planner import plan
from cirq_twotower.algorithms.planning.result import Plan
from cirq_twotower.algorithms.planning.shapes import NestedTower
from cirq_twotower.algorithms.polynomial_chains import NeumannChain, neumann_chain, polynomial_chain
from cirq_twotower.algorithms.qsvt import power_polynomial, qsvt
from cirq_twotower.algorithms.sampling import EntrySamples, sample_entries
from cirq_twotower.analysis.comparison import Comparison, compare_with_classical
from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.counts.formulas import resource_formulas
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.analysis.fidelity.estimates import FidelityResult, query_fidelity, tower_fidelity
from cirq_twotower.analysis.plots.curves import (
    plot_depth_against_length,
    plot_depth_against_qubits,
    plot_signal_weight,
    plot_staging,
)
from cirq_twotower.analysis.plots.placement import plot_placement
from cirq_twotower.analysis.plots.towers import plot_towers
from cirq_twotower.analysis.plots.tree import plot_tree
from cirq_twotower.analysis.precision import precision_for_error
from cirq_twotower.bloqs.export import to_bloq
from cirq_twotower.bloqs.physical import BeyondModelError, PhysicalCost, physical_cost
from cirq_twotower.devices.place import place
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.files.reading import read_matrices, read_nodes
from cirq_twotower.gates.reflection import ReflectionGate
from cirq_twotower.gates.state_prep import (
    ModularStatePrepGate,
    RowNormsGate,
    RowStatesGate,
    StatePrepGate,
)
from cirq_twotower.gates.unitary import UnitaryFactorGate
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.bucket_brigade import BucketBrigadeLoader
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import Loader, TableRotation
from cirq_twotower.loaders.lookup.adder import SignedAddGate
from cirq_twotower.loaders.lookup.loader import LookupLoader
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.loaders.schmidt.loader import SchmidtLoader
from cirq_twotower.lowering.transformers import to_clifford_t, to_cnot
from cirq_twotower.matrices.balancing import balance
from cirq_twotower.matrices.kp_tree import KPTree
from cirq_twotower.matrices.pattern import Pattern
from cirq_twotower.moments.controlled_gates import ZeroControlledSwapGate
from cirq_twotower.moments.cost import Cost, LoweredDepth
from cirq_twotower.moments.expand import expand
from cirq_twotower.moments.gate_table import GateTable, Op, Promise
from cirq_twotower.moments.promised_gates import AndGate, RoutingSwapGate
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import InverseGate, ShallowControlledGate
from cirq_twotower.qram.bucket_brigade import BucketBrigadeQRAMGate
from cirq_twotower.qram.fixed_point import FixedPoint
from cirq_twotower.qram.lookup.gate import LookupGate
from cirq_twotower.qram.oracle import QRAMGate
from cirq_twotower.qram.quantum_memory import QuantumMemoryGate
from cirq_twotower.sim.blockwise.blocks import DirtyAncillaError
from cirq_twotower.sim.result import SimulationResult
from cirq_twotower.sim.simulate import simulate
from cirq_twotower.sim.sparse.result import SparseResult
from cirq_twotower.sim.sparse.simulator import SparseSimulator
from cirq_twotower.towers.amplified import AmplifiedCircuit
from cirq_twotower.towers.block_encoding import ChainBlockEncoding
from cirq_twotower.towers.encoding import BlockEncoding
from cirq_twotower.towers.nested import ProductGate
from cirq_twotower.towers.prepared import PreparedMatrix
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.sequential import SequentialBlockEncoding
from cirq_twotower.towers.staged import HybridCircuit, SequentialCircuit
from cirq_twotower.towers.transition import transition_tower
from cirq_twotower.towers.two_matrix import TwoMatrixCircuit
from cirq_twotower.towers.two_tower import TwoTower
from cirq_twotower.value import JSON_RESOLVERS

__version__ = "0.3.0"

# So that a plain `cirq.read_json` opens our types too. Cirq's own names stay Cirq's.
_cirq.DEFAULT_RESOLVERS.append(JSON_RESOLVERS[0])

__all__ = [
    "JSON_RESOLVERS",
    "AmplifiedCircuit",
    "AndGate",
    "BeyondModelError",
    "BlockEncoding",
    "BucketBrigadeLoader",
    "BucketBrigadeQRAMGate",
    "Call",
    "ChainBlockEncoding",
    "CompactTreeLoader",
    "Comparison",
    "Cost",
    "DirtyAncillaError",
    "EntrySamples",
    "Estimate",
    "FidelityResult",
    "FixedPoint",
    "GateTable",
    "HybridCircuit",
    "InverseGate",
    "JobTooLargeError",
    "KPTree",
    "Loader",
    "LookupGate",
    "LookupLoader",
    "LoweredDepth",
    "ModularStatePrepGate",
    "MultiplexedLoader",
    "NestedTower",
    "NeumannChain",
    "Op",
    "OracleLoader",
    "Pattern",
    "PhysicalCost",
    "PipelinedLoader",
    "PlacedTower",
    "Plan",
    "PlanOption",
    "PreparedMatrix",
    "ProductCircuit",
    "ProductGate",
    "Promise",
    "QRAMGate",
    "QuantumMemoryGate",
    "ReflectionGate",
    "Resources",
    "RoutingSwapGate",
    "RowNormsGate",
    "RowStatesGate",
    "Schedule",
    "SchmidtLoader",
    "SequentialBlockEncoding",
    "SequentialCircuit",
    "ShallowControlledGate",
    "SignedAddGate",
    "SimulationResult",
    "SparseResult",
    "SparseSimulator",
    "StatePrepGate",
    "TableRotation",
    "TwoMatrixCircuit",
    "TwoTower",
    "UnitaryFactorGate",
    "ZeroControlledSwapGate",
    "amplify",
    "amplify_fixed_point",
    "balance",
    "compare_with_classical",
    "count_resources",
    "estimate_entry",
    "estimate_inner_product",
    "estimate_norm",
    "estimate_trace",
    "estimate_variance",
    "expand",
    "nest",
    "neumann_chain",
    "optimal_rounds",
    "physical_cost",
    "place",
    "plan",
    "plot_depth_against_length",
    "plot_depth_against_qubits",
    "plot_placement",
    "plot_signal_weight",
    "plot_staging",
    "plot_towers",
    "plot_tree",
    "polynomial_chain",
    "power_polynomial",
    "precision_for_error",
    "qsvt",
    "query_fidelity",
    "read_matrices",
    "read_nodes",
    "resource_formulas",
    "sample_entries",
    "simulate",
    "to_bloq",
    "to_clifford_t",
    "to_cnot",
    "tower_fidelity",
    "transition_tower",
]
