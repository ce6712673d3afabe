"""The compiled loops of the sparse simulator.

A branch is a row of `ones`: the qubits that are 1, in any order, followed by -1s. A gate is
looked at only for branches that hold the qubit that triggers it, so a moment costs the number
of its gates plus the number of ones, however many qubits idle.
"""

from typing import Any

import numpy as np

from cirq_twotower.jit import compiled, inlined
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import Op

_X, _SWAP, _RZ, _PHASE = int(Op.X), int(Op.SWAP), int(Op.RZ), int(Op.PHASE)
# What is left of a sum that cancels, relative to the size of its terms.
_CANCELLED = 8 * 2.0**-53
# Numba checks a signed index for wrapping around, which shows in the innermost loops.
_index: Any = np.uint32


@inlined
def _find(ones: Array, branch: int, qubit: int) -> int:
    """Where a qubit stands in a row, or where the row ends if it is not there."""
    place = 0
    while ones[branch, place] >= 0 and ones[branch, place] != qubit:
        place += 1
    return place


@compiled
def _assign_triggers(
    gates: Any, start: Any, stop: Any, owner: Array, always: Array, on: bool
) -> int:
    """Marks a qubit that must be 1 for each gate to act, and lists the gates that have none."""
    op, targets, controls, values, _ = gates
    count = 0
    for gate in range(start, stop):
        mark = gate if on else -1
        if op[gate] == _SWAP:
            owner[targets[gate, 0]] = owner[targets[gate, 1]] = mark
            continue
        for k in range(controls.shape[1]):
            if controls[gate, k] >= 0 and values[gate, k]:
                owner[controls[gate, k]] = mark
                break
        else:
            always[count] = gate
            count += 1
    return count


@compiled
def permute_branches(
    ones: Array, amplitudes: Array, gates: Any, bounds: Array, owner: Array, first_branch: int
) -> tuple[int, int]:
    """Applies moments of X, SWAP, Rz and phase gates in place. Moment m is bounds[m : m + 2].

    Returns the moment and branch to go on from with wider rows, or -1 twice when it is done.
    """
    op, targets, controls, values, angle = gates
    most = 0
    for m in range(len(bounds) - 1):
        most = max(most, bounds[m + 1] - bounds[m])
    always, listed = np.empty(most, np.int32), np.empty(most + ones.shape[1], np.int32)
    places = np.empty(len(owner), np.uint32)

    def find(row: int, length: int, qubit: int) -> int:
        # No search is needed. The entries of `places` for qubits that are not in the row are junk.
        place: Any = np.int64(places[_index(qubit)])
        return place if place < length and ones[row, _index(place)] == qubit else length

    for m in range(len(bounds) - 1):
        untriggered = _assign_triggers(gates, bounds[m], bounds[m + 1], owner, always, True)
        for branch in range(first_branch if m == 0 else 0, len(ones)):
            # A swap of two ones is listed twice, and does nothing.
            row, count, length = _index(branch), 0, 0
            while ones[row, _index(length)] >= 0:
                qubit = _index(ones[row, _index(length)])
                trigger = owner[qubit]
                places[qubit], listed[_index(count)] = length, trigger
                count += trigger >= 0
                length += 1
            if count + untriggered == 0:
                continue
            for k in range(untriggered):
                listed[_index(count + k)] = always[_index(k)]
            firing = flips = 0
            for k in range(count + untriggered):
                gate, holds = _index(listed[_index(k)]), True
                c = 0
                while holds and c < controls.shape[1] and controls[gate, _index(c)] >= 0:
                    is_one = find(row, length, controls[gate, _index(c)]) < length
                    holds = is_one == values[gate, _index(c)]
                    c += 1
                listed[_index(firing)] = gate
                firing += holds
                flips += holds & (op[gate] == _X)
            if length + flips >= ones.shape[1]:
                _assign_triggers(gates, bounds[m], bounds[m + 1], owner, always, False)
                return m, branch
            for k in range(firing):
                gate = _index(listed[_index(k)])
                if op[gate] == _PHASE:
                    amplitudes[row] *= complex(np.cos(angle[gate]), np.sin(angle[gate]))
                    continue
                place = find(row, length, targets[gate, 0])
                if op[gate] == _SWAP:
                    other = find(row, length, targets[gate, 1])
                    if other == length:
                        ones[row, _index(place)] = targets[gate, 1]
                    elif place == length:
                        ones[row, _index(other)] = targets[gate, 0]
                elif op[gate] == _RZ:
                    half = angle[gate] / 2 if place < length else -angle[gate] / 2
                    amplitudes[row] *= complex(np.cos(half), np.sin(half))
                elif place == length:
                    ones[row, length] = targets[gate, 0]
                    length += 1
                else:
                    length -= 1
                    ones[row, place], places[ones[row, length]] = ones[row, length], place
                    ones[row, length] = -1
        _assign_triggers(gates, bounds[m], bounds[m + 1], owner, always, False)
    return -1, -1


@inlined
def _is_identity(matrices: Array, k: int) -> bool:
    diagonal = matrices[k, 0, 0] == 1 and matrices[k, 1, 1] == 1
    return bool(diagonal and matrices[k, 0, 1] == 0 and matrices[k, 1, 0] == 0)


@inlined
def _matrix_for(ones: Array, branch: int, step: Any, row: int) -> int:
    """The matrix that one of several multiplexers applies to a branch, or -1 if it is idle."""
    selects, offsets, matrices, controls, values = step
    holds, value = True, 0
    for k in range(controls.shape[1]):
        if holds and controls[row, k] >= 0:
            holds = (ones[branch, _find(ones, branch, controls[row, k])] >= 0) == values[row, k]
    for k in range(selects.shape[1]):
        if holds and selects[row, k] >= 0:
            value = 2 * value + (ones[branch, _find(ones, branch, selects[row, k])] >= 0)
    return (
        offsets[row] + value if holds and not _is_identity(matrices, offsets[row] + value) else -1
    )


@compiled
def choose_multiplexers(
    ones: Array, step: Any, owner: Array, turn: int, chosen: Array, picks: Array
) -> int:
    """Finds the turn-th multiplexer that acts on each branch, or -1, and picks its matrix.

    Returns the most turns.
    """
    selects, offsets, matrices, controls, values = step
    # A multiplexer waits for a control, or else for any select if it is idle without them. Qubits
    # are shared, so each one's owner is the head of a linked list. The last list waits for none.
    most = len(offsets) * max(selects.shape[1], 1)
    qubits, rows, links = (
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
    )
    count, always = 0, -1
    for row in range(len(offsets) - 1, -1, -1):
        start = count
        for k in range(controls.shape[1]):
            if count == start and controls[row, k] >= 0 and values[row, k]:
                qubits[count] = controls[row, k]
                count += 1
        if count == start and _is_identity(matrices, offsets[row]):
            for k in range(selects.shape[1]):
                qubits[count] = selects[row, k]
                count += selects[row, k] >= 0
        elif count == start:
            qubits[count], rows[count], links[count], always = -1, row, always, count
            count += 1
            continue
        for k in range(start, count):
            rows[k], links[k], owner[qubits[k]] = row, owner[qubits[k]], k

    turns, acting, seen = 0, np.empty(len(offsets), np.int32), np.full(len(offsets), -1)
    for branch in range(len(ones)):
        found = 0
        for place in range(_find(ones, branch, -1) + 1):
            link = owner[ones[branch, place]] if ones[branch, place] >= 0 else always
            while link >= 0:
                row, link = rows[link], links[link]
                if seen[row] != branch and _matrix_for(ones, branch, step, row) >= 0:
                    hole = found
                    while hole > 0 and acting[hole - 1] > row:
                        acting[hole] = acting[hole - 1]
                        hole -= 1
                    acting[hole] = row
                    found += 1
                seen[row] = branch
        turns, chosen[branch] = max(turns, found), -1
        if turn < found:
            row = acting[turn]
            chosen[branch], picks[branch] = row, _matrix_for(ones, branch, step, row)
    for k in range(count):
        if qubits[k] >= 0:
            owner[qubits[k]] = -1
    return turns


@compiled
def group_rows(ones: Array, chosen: Array, targets: Array, leaders: Array, columns: Array) -> None:
    """Takes its chosen targets out of each row, and finds the first row that then equals it.

    `columns` gets the number that the targets spelled. Rows with no choice lead themselves.
    """
    size = 2
    while size < 2 * len(ones):
        size *= 2
    table = np.empty(size, np.int64)
    table[:] = -1
    for branch in range(len(ones)):
        leaders[branch], columns[branch] = branch, 0
        if chosen[branch] < 0:
            continue
        length, digest = 0, np.uint64(0)
        for place in range(_find(ones, branch, -1)):
            qubit, bit = ones[branch, place], 0
            ones[branch, place] = -1
            for k in range(targets.shape[1]):
                if qubit == targets[chosen[branch], k]:
                    bit = 1 << (targets.shape[1] - 1 - k)
            columns[branch] += bit
            if bit == 0:
                hole = length
                while hole > 0 and ones[branch, hole - 1] > qubit:
                    ones[branch, hole] = ones[branch, hole - 1]
                    hole -= 1
                ones[branch, hole] = qubit
                length += 1
        # The row is now sorted, so equal rows hash alike. The table is probed linearly.
        for k in range(length):
            digest = (digest + np.uint64(ones[branch, k] + 1)) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(32)
        slot = np.int64(digest & np.uint64(size - 1))
        while table[slot] >= 0:
            k = 0
            while k <= length and ones[table[slot], k] == ones[branch, k]:
                k += 1
            if k > length:
                break
            slot = (slot + 1) % size
        if table[slot] < 0:
            table[slot] = branch
        leaders[branch] = table[slot]


@compiled
def spread(
    ones: Array,
    vectors: Array,
    heads: Array,
    chosen: Array,
    targets: Array,
    picks: Array,
    matrices: Array,
    new_ones: Array,
    new_amplitudes: Array,
) -> int:
    """Multiplies each group's vector by its matrix, and writes a row for each entry not 0."""
    count = 0
    for group in range(len(heads)):
        head, choice = heads[group], chosen[heads[group]]
        length = _find(ones, head, -1)
        for row in range(vectors.shape[1] if choice >= 0 else 1):
            total, size = vectors[group, 0], 0.0
            if choice >= 0:
                total = 0j
                for column in range(vectors.shape[1]):
                    term = matrices[picks[head], row, column] * vectors[group, column]
                    total += term
                    size += abs(term.real) + abs(term.imag)
            if abs(total.real) + abs(total.imag) <= _CANCELLED * size:
                continue
            for k in range(new_ones.shape[1]):
                new_ones[count, k] = ones[head, k] if k < length else -1
            end = length
            for k in range(targets.shape[1]):
                if (row >> (targets.shape[1] - 1 - k)) & 1:
                    new_ones[count, end] = targets[choice, k]
                    end += 1
            new_amplitudes[count] = total
            count += 1
    return count


@compiled
def multiply_gates(
    product: Array, matrices: Array, targets: Array, controls: Array, wanted: Array
) -> None:
    """Applies 2×2 matrices to the rows of `product` whose index has the wanted control bits.

    Targets and controls are masks of that index. A multiple of the identity needs no target.
    """
    for gate in range(len(matrices)):
        (a, b), (c, d) = matrices[gate]
        for low in range(len(product)):
            if low & targets[gate] or low & controls[gate] != wanted[gate]:
                continue
            high = low | targets[gate]
            for column in range(len(product)):
                x, y = product[low, column], product[high, column]
                product[low, column], product[high, column] = a * x + b * y, c * x + d * y


@compiled
def sum_weights(ones: Array, weights: Array) -> Array:
    """For each branch, the sum of the weights of its qubits that are 1."""
    sums = np.zeros(len(ones), np.int64)
    for branch in range(len(ones)):
        for place in range(_find(ones, branch, -1)):
            sums[branch] += weights[ones[branch, place]]
    return sums


@compiled
def mark_reached(gates: Any, marks: Array, mark: int) -> None:
    """Runs gates backwards where unmarked qubits are 0, and marks those that may become 1."""
    op, targets, controls, values, _ = gates
    for gate in range(len(op) - 1, -1, -1):
        acts = op[gate] != _RZ and op[gate] != _PHASE
        if op[gate] == _SWAP:
            acts = marks[targets[gate, 0]] >= 0 or marks[targets[gate, 1]] >= 0
        for k in range(controls.shape[1]):
            if controls[gate, k] >= 0 and values[gate, k] and marks[controls[gate, k]] < 0:
                acts = False
        for k in range(2):
            if acts and targets[gate, k] >= 0 and marks[targets[gate, k]] < 0:
                marks[targets[gate, k]] = mark
