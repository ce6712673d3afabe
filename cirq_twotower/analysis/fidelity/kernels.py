"""The compiled loops that compare a trajectory's state with the noiseless one."""

from typing import Any

import numpy as np

from cirq_twotower.jit import compiled
from cirq_twotower.matrices.checking import Array

KEPT, TRACED, SELECTED = range(3)


@compiled
def fingerprints(ones: Array, parts: Array, weights: Array) -> Array:
    """For each branch and each of the three parts, the sum of the weights of its ones."""
    sums = np.zeros((len(ones), 3), np.uint64)
    for branch in range(len(ones)):
        for place in range(ones.shape[1]):
            qubit = ones[branch, place]
            if qubit < 0:
                break
            sums[branch, parts[qubit]] += weights[qubit]
    return sums


@compiled
def overlap(sums: Array, amplitudes: Array, ideal: Any) -> tuple[float, float]:
    """The probability of passing and being in the ideal state, and that of passing.

    `ideal` holds the sorted fingerprints of that state's kept qubits, its conjugate amplitudes, and
    for each value of a fingerprint's bits above `shift`, the place from which to look for it.
    """
    keys, bra, starts, shift = ideal
    size = 2
    while size < 2 * len(sums):
        size *= 2
    # Branches interfere only where the traced-out qubits agree. Each such class has a slot here.
    leaders, overlaps = np.full(size, -1), np.zeros(len(sums), np.complex128)
    passed = failed = 0.0
    for branch in range(len(sums)):
        probability = amplitudes[branch].real ** 2 + amplitudes[branch].imag ** 2
        if sums[branch, SELECTED]:
            failed += probability
            continue
        passed += probability
        low = starts[sums[branch, KEPT] >> np.uint64(shift)]
        while keys[low] < sums[branch, KEPT] and low + 1 < len(keys):
            low += 1
        if keys[low] == sums[branch, KEPT]:
            slot = np.int64(sums[branch, TRACED] & np.uint64(size - 1))
            while leaders[slot] >= 0 and sums[leaders[slot], TRACED] != sums[branch, TRACED]:
                slot = (slot + 1) & (size - 1)
            if leaders[slot] < 0:
                leaders[slot] = branch
            overlaps[leaders[slot]] += bra[low] * amplitudes[branch]
    both = 0.0
    for total in overlaps:
        both += total.real**2 + total.imag**2
    return min(both, passed) / (passed + failed), passed / (passed + failed)


@compiled
def pruned_overlaps(noiseless: Any, backgrounds: Any, reached: Any, ideal: Any) -> Array:
    """`overlap` for each of a pruned run's `Endings`, with fingerprints in place of rows."""
    (clean_sums, clean_amplitudes), (added, factors) = noiseless, backgrounds
    trajectories, branches, reached_sums, reached_amplitudes = reached
    sums, amplitudes = np.empty_like(clean_sums), np.empty_like(clean_amplitudes)
    outcomes, lane = np.empty((len(factors), 2)), 0
    for trajectory in range(len(factors)):
        for branch in range(len(sums)):
            amplitudes[branch] = clean_amplitudes[branch] * factors[trajectory]
            for part in range(3):
                sums[branch, part] = clean_sums[branch, part] + added[trajectory, part]
        while lane < len(branches) and trajectories[lane] == trajectory:
            amplitudes[branches[lane]] = reached_amplitudes[lane]
            for part in range(3):
                sums[branches[lane], part] = reached_sums[lane, part]
            lane += 1
        outcomes[trajectory, 0], outcomes[trajectory, 1] = overlap(sums, amplitudes, ideal)
    return outcomes
