"""The table rotations that a KP tree calls for."""

from cirq_twotower.loaders.loader import TableRotation
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.kp_tree import KPTree
from cirq_twotower.moments.gate_table import Op


def tree_rotations(tree: KPTree, levels: slice, *, with_phases: bool) -> list[TableRotation]:
    """The rotations of some levels of the tree, which end at the last if there are phases."""
    rotations = [TableRotation(Op.RY, angles) for angles in tree.angles[levels]]
    if with_phases:
        # The last qubit starts in |0⟩, where Rz·Ry·Rz gives both its amplitudes any phase.
        left, right = tree.phases[0::2], tree.phases[1::2]
        rotations.insert(-1, TableRotation(Op.RZ, -(left + right)))
        rotations.append(TableRotation(Op.RZ, right - left))
    return rotations


def diagonal_rotations(phases: Array) -> tuple[list[TableRotation], float]:
    """Rotations and a global phase that multiply each |x⟩ by exp(i·phases[x])."""
    rotations = []
    while len(phases) > 1:
        left, right = phases[0::2], phases[1::2]
        rotations.append(TableRotation(Op.RZ, right - left))
        phases = (left + right) / 2
    return rotations[::-1], float(phases[0])
