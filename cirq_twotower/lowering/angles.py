"""What a rotation costs in T gates."""

import math

import numpy as np

from cirq_twotower.arguments import check_positive
from cirq_twotower.matrices.checking import Array

DEFAULT_ROTATION_ACCURACY = 1e-10
# An angle or a norm below this is only what float64 leaves of a 0.
NEGLIGIBLE_SIZE = 1e-14
NO_MULTIPLE = 16
# Beyond this, floats are too far apart to tell a multiple of π/4 from its neighbours.
_LARGEST_EXACT_ANGLE = 64 * math.pi


def check_accuracy(accuracy: float) -> float:
    """Reads a user's `rotation_accuracy`."""
    return check_positive(accuracy, "rotation_accuracy", below=1)


def t_gates_per_rotation(accuracy: float) -> int:
    """A model: the leading term, 3·log₂(1/ε), of Ross and Selinger, arXiv:1403.2975."""
    return math.ceil(-3 * math.log2(check_accuracy(accuracy)))


def eighth_turns(angles: Array | float, accuracy: float = 0.0) -> Array:
    """The multiple of π/4, from 0 to 15, within `accuracy` of each angle, or else `NO_MULTIPLE`."""
    nearest = np.rint(np.divide(angles, math.pi / 4))
    is_near = abs(angles - nearest * (math.pi / 4)) <= max(accuracy, NEGLIGIBLE_SIZE)
    is_near &= np.abs(angles) <= _LARGEST_EXACT_ANGLE
    return np.where(is_near, nearest % 16, NO_MULTIPLE).astype(np.int32)


def is_half_turn(angles: Array | float) -> Array:
    """Whether each angle, as a phase, is a minus sign."""
    return np.asarray(eighth_turns(angles) % 8 == 4)


def t_gates(angles: Array | float, accuracy: float) -> Array:
    """The T gates of a rotation by each angle: 0 or 1 near a multiple of π/4, or the model's."""
    turns = eighth_turns(angles, accuracy)
    return np.where(turns == NO_MULTIPLE, t_gates_per_rotation(accuracy), turns % 2)
