"""What a variable must be to count as a factor, in any of MATLAB's and Octave's formats."""

import numpy as np

from cirq_twotower.files.guards import AnyArray, checked_matrices

# The SuiteSparse Matrix Collection keeps each matrix in this field of this struct.
PROBLEM, FIELD = "Problem", "A"

_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")


def check_class(name: str, kind: str) -> None:
    """Refuses a variable that is no matrix. To skip it could drop a factor from the chain."""
    if not kind.startswith(_NUMBERS):
        raise not_a_matrix(name, kind)


def not_a_matrix(name: str, kind: str) -> ValueError:
    """The error for a variable of another class."""
    return ValueError(
        f"{name} is of class {kind:.40}, not a matrix of numbers. "
        "Save only the matrices, as in: save chain.mat A B"
    )


def matrices_in(array: AnyArray, name: str) -> list[AnyArray]:
    """The variable, or the square matrices that it stacks."""
    if array.ndim == 3:
        # MATLAB stacks along the last axis, but SciPy saves NumPy's stacks along the first.
        rows, middle, pages = array.shape
        if (rows == middle) == (middle == pages):
            raise ValueError(
                f"{name} has shape {array.shape}, which does not show along which axis matrices "
                "are stacked. Save each as a variable of its own."
            )
        array = np.moveaxis(array, -1, 0) if rows == middle else array
    return checked_matrices(array, name)
