"""A state as a list of basis states, each stored as the qubits that are 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import numpy.typing as npt

from cirq_twotower.late import imported_late
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array

_END = -1
_REMEDY = (
    'Keep fewer qubits in superposition at once; to simulate a tower, use engine="blockwise". '
    "Once expanded or lowered, a gate with a LookupLoader puts one more there for each bit of its "
    "precision: leave such gates whole, or use fewer bits."
)
kernels = imported_late("cirq_twotower.sim.sparse.kernels")


def require_branches(branches: int, width: int) -> None:
    """Refuses a state of that many basis states, with up to `width` ones in each."""
    # An old and a new copy of the rows, and the amplitudes, hash table and indices between them.
    needed = branches * (8 * width + 96)
    count = f"{branches:,}" if branches < 10**15 else f"2^{branches.bit_length() - 1}"
    require_memory(needed, f"A sparse state of up to {count} basis states", _REMEDY)


class SparseState:
    """Amplitudes in complex128, one for each row of `ones`. Every row ends in at least one -1."""

    def __init__(self, num_qubits: int, set_qubits: Iterable[int] = ()) -> None:
        self.num_qubits = num_qubits
        self.ones = np.array([[*set_qubits, _END]], np.int32)
        self.amplitudes = np.ones(1, complex)
        self.owner = np.full(num_qubits, -1, np.int32)  # Scratch space for the kernels.

    @classmethod
    def of_basis_states(cls, num_qubits: int, ones: Array) -> "SparseState":
        """A branch of amplitude 1 for each row of `ones`. Entries of -1 stand for no qubit."""
        state = cls(num_qubits)
        state.ones = np.full((len(ones), ones.shape[1] + 1), _END, np.int32)
        state.ones[:, :-1] = -np.sort(-ones)
        state.amplitudes = np.ones(len(ones), complex)
        return state

    def __len__(self) -> int:
        return len(self.amplitudes)

    def copy(self) -> "SparseState":
        """An independent copy."""
        other = SparseState(self.num_qubits)
        other.ones, other.amplitudes = self.ones.copy(), self.amplitudes.copy()
        return other

    def _lookup(self, qubits: npt.ArrayLike, values: Any, dtype: Any) -> Array:
        """For each slot of `ones`, the value of its qubit, or 0 if that is not among `qubits`."""
        table = np.zeros(self.num_qubits + 1, dtype)
        table[np.asarray(qubits, int)] = values
        return table[self.ones]

    def _sum(self, qubits: Array, weights: npt.ArrayLike) -> Array:
        """For each branch, the sum of the weights of those among the qubits that are 1."""
        table = np.zeros(self.num_qubits, np.int64)
        table[np.asarray(qubits, int)] = weights
        return np.asarray(kernels().sum_weights(self.ones, table))

    def values(self, qubits: Array) -> Array:
        """The number that the qubits spell in each branch, the most significant first."""
        weights = [1 << shift for shift in reversed(range(len(qubits)))]
        if len(qubits) < 64:
            return self._sum(qubits, weights)
        return np.asarray(self._lookup(qubits, weights, object).sum(axis=1))

    def count_ones(self, qubits: Array) -> Array:
        """How many of the qubits are 1 in each branch."""
        return self._sum(qubits, 1)

    def bits(self, qubits: Array, branches: Array | slice = slice(None)) -> Array:
        """The qubits' values, as one row for each branch."""
        places = self._lookup(qubits, np.arange(len(qubits)) + 1, np.int32)[branches]
        require_memory(len(places) * len(qubits), "Reading these qubits", "Read fewer at a time.")
        bits = np.zeros((len(places), len(qubits) + 1), bool)
        np.put_along_axis(bits, places, True, axis=1)
        return bits[:, 1:]

    def is_zero_outside(self, qubits: Array) -> Array:
        """Whether all other qubits are 0 in each branch."""
        return np.asarray(self.count_ones(qubits) == (self.ones != _END).sum(axis=1))

    def to_vector(self, qubits: Array) -> Array:
        """The amplitudes over the values of the qubits, where all others are 0."""
        vector, wanted = np.zeros(2 ** len(qubits), complex), self.is_zero_outside(qubits)
        vector[self.values(qubits)[wanted]] = self.amplitudes[wanted]
        return vector

    def sample(self, qubits: Array, repetitions: int, rng: np.random.Generator) -> Array:
        """One row of the qubits' bits for each measurement of the state."""
        return self.bits(qubits, rng.choice(len(self), repetitions, p=self.probabilities()))

    def hold(self, qubits: Array, values: Iterable[int]) -> Array:
        """Whether each branch has these values on the qubits."""
        wanted = np.array(values, bool)
        # A wanted 1 counts 1 and an unwanted 1 counts -1, so only a match reaches the maximum.
        return np.asarray(self._sum(qubits, np.where(wanted, 1, -1)) == wanted.sum())

    def write(self, qubits: Array, bits: Array) -> None:
        """Sets the qubits in each branch. The branches must stay distinct."""
        require_branches(len(self), 2 * (self.ones.shape[1] + len(qubits)))
        others = np.where(self._lookup(qubits, True, bool), _END, self.ones)
        # Sorting in falling order moves every -1 to the end of its row.
        rows = -np.sort(-np.hstack([others, np.where(bits, qubits, _END).astype(np.int32)]))
        self.ones = np.ascontiguousarray(rows[:, : self._longest(rows) + 1])

    def keep(self, branches: Array) -> None:
        """Drops the other branches, without normalising."""
        self.ones, self.amplitudes = self.ones[branches], self.amplitudes[branches]

    def normalize(self) -> None:
        """Scales the state to norm 1."""
        self.amplitudes /= np.linalg.norm(self.amplitudes)

    def probabilities(self) -> Array:
        """The probability of each branch."""
        weights = np.abs(self.amplitudes) ** 2
        return np.asarray(weights / weights.sum())

    def widen(self) -> None:
        """Makes room for more ones in each row."""
        extra = 4 + self.ones.shape[1] // 4
        require_branches(len(self), self.ones.shape[1] + extra)
        self.ones = np.hstack([self.ones, np.full((len(self), extra), _END, np.int32)])

    def mix(
        self, chosen: Array, targets: Array, matrices: Array, picks: Array | None = None
    ) -> None:
        """Applies `matrices[c]` to `targets[c]` in each branch whose choice c is not -1.

        Branches that differ only on their targets must have the same choice. If `picks` is given,
        it chooses the matrix, and c only the targets.
        """
        picks = chosen if picks is None else picks
        targets = np.ascontiguousarray(targets, np.int32)
        size, width = matrices.shape[-1], self._longest(self.ones) + targets.shape[1] + 1
        require_branches(len(self), width)
        leaders, columns = self._group(chosen, targets)
        is_head = leaders == np.arange(len(self))
        heads = np.flatnonzero(is_head)
        most = len(heads) + (size - 1) * int(np.count_nonzero(chosen[heads] >= 0))
        require_branches(max(most, len(heads) * size // 4), width)
        vectors = np.zeros((len(heads), size), complex)
        vectors[np.cumsum(is_head)[leaders] - 1, columns] = self.amplitudes
        ones, amplitudes = np.empty((most, width), np.int32), np.empty(most, complex)
        matrices = np.require(matrices, complex, ["C", "W"])
        count = kernels().spread(
            self.ones, vectors, heads, chosen, targets, picks, matrices, ones, amplitudes
        )
        self.ones, self.amplitudes = ones[:count], amplitudes[:count]

    def classes_without(self, qubits: Array) -> Array:
        """Labels the branches, with equal labels where they agree on all other qubits."""
        chosen, targets = np.zeros(len(self), int), np.zeros((1, 0), np.int32)
        rest = self.copy()
        rest.write(qubits, np.zeros((len(self), len(qubits)), bool))
        return rest._group(chosen, targets)[0]

    def _group(self, chosen: Array, targets: Array) -> tuple[Array, Array]:
        leaders, columns = np.empty(len(self), int), np.empty(len(self), int)
        kernels().group_rows(self.ones, chosen, targets, leaders, columns)
        return leaders, columns

    @staticmethod
    def _longest(ones: Array) -> int:
        length = int(ones.shape[1]) - 1
        while length > 0 and ones[:, length - 1].max(initial=_END) == _END:
            length -= 1
        return length
