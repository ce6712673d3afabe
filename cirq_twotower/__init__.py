"""Two-Tower quantum matrix chain multiplication for Cirq, with the QRAM built from gates."""

from cirq_twotower.analysis.fidelity import FidelityResult, query_fidelity, tower_fidelity
from cirq_twotower.cli.files.reading import read_matrices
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
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.matrices.balancing import balance
from cirq_twotower.matrices.kp_tree import KPTree
from cirq_twotower.moments.cirq_gates import ZeroControlledSwapGate
from cirq_twotower.moments.expand import expand
from cirq_twotower.moments.scheduled_gate import InverseGate, ShallowControlledGate
from cirq_twotower.qram.bucket_brigade import BucketBrigadeQRAMGate
from cirq_twotower.qram.oracle import QRAMGate
from cirq_twotower.sim.result import SimulationResult
from cirq_twotower.sim.simulate import simulate
from cirq_twotower.sim.sparse_result import SparseResult
from cirq_twotower.sim.sparse_simulator import SparseSimulator
from cirq_twotower.towers.block_encoding import ChainBlockEncoding
from cirq_twotower.towers.transition import transition_tower
from cirq_twotower.towers.two_matrix import TwoMatrixCircuit
from cirq_twotower.towers.two_tower import TwoTower
from cirq_twotower.value import JSON_RESOLVERS

__all__ = [
    "JSON_RESOLVERS",
    "BucketBrigadeLoader",
    "BucketBrigadeQRAMGate",
    "ChainBlockEncoding",
    "FidelityResult",
    "InverseGate",
    "JobTooLargeError",
    "KPTree",
    "Loader",
    "ModularStatePrepGate",
    "MultiplexedLoader",
    "OracleLoader",
    "PipelinedLoader",
    "QRAMGate",
    "ReflectionGate",
    "RowNormsGate",
    "RowStatesGate",
    "ShallowControlledGate",
    "SimulationResult",
    "SparseResult",
    "SparseSimulator",
    "StatePrepGate",
    "TwoMatrixCircuit",
    "TwoTower",
    "UnitaryFactorGate",
    "ZeroControlledSwapGate",
    "balance",
    "expand",
    "query_fidelity",
    "read_matrices",
    "simulate",
    "tower_fidelity",
    "transition_tower",
]
