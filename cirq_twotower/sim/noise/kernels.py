"""The compiled loops of the pruned run.

`gates` are the targets, controls and control values of X and SWAP gates. Arrays over qubits have a
spare last entry, on which the -1 of an unused column lands. A row of `errors` holds the number of
gates that come before the error, its qubit, whether it has an X and a Z, of which Z acts first, and
its trajectory. Runs go side by side, each in a *lane*: one bit of a row of words.
"""

from typing import Any

import numpy as np

from cirq_twotower.jit import compiled, inlined
from cirq_twotower.matrices.checking import Array

_ONE, _ALL = np.uint64(1), ~np.uint64(0)
# Multiplying by this de Bruijn sequence gives each power of two its own top six bits.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_OF = np.argsort([(int(_DE_BRUIJN) << bit) % 2**64 >> 58 for bit in range(64)])


@compiled
def widen_spans(ones: Array, spans: Array) -> None:
    """Widens each qubit's span of branches to those in which it is 1."""
    for branch in range(len(ones)):
        for place in range(ones.shape[1]):
            qubit = ones[branch, place]
            if qubit < 0:
                break
            spans[qubit, 0] = min(spans[qubit, 0], branch)
            spans[qubit, 1] = max(spans[qubit, 1], branch + 1)


@inlined
def _lowest_bit(word: Any) -> Any:
    """The position of the lowest 1, with which a loop visits only the lanes that are set."""
    return _BIT_OF[((word & (~word + _ONE)) * _DE_BRUIJN) >> np.uint64(58)]


@compiled
def run_backgrounds(gates: Any, errors: Array, num_qubits: int) -> tuple[Array, Array, Array]:
    """With a lane for each trajectory: the final ones, the flipped signs, and the qubits met."""
    targets, controls, values = gates
    differs, is_met = np.zeros(num_qubits + 1, np.uint64), np.zeros(num_qubits + 1, np.uint64)
    negated = np.zeros(1, np.uint64)
    for k in range(len(errors)):
        start, qubit, flips, signs, trajectory = errors[k]
        lane = _ONE << np.uint64(trajectory)
        if signs:
            negated[0] ^= differs[qubit] & lane
        if flips:
            differs[qubit] ^= lane
        is_met[qubit] |= lane
        for gate in range(start, errors[k + 1, 0] if k + 1 < len(errors) else len(targets)):
            first, second = targets[gate, 0], targets[gate, 1]
            meets = differs[first] | differs[second]
            for column in range(controls.shape[1]):
                meets |= differs[controls[gate, column]]
            if not meets:
                continue
            is_met[first] |= meets
            is_met[second] |= meets
            fires, fires_on_zeros = _ALL, True
            for column in range(controls.shape[1]):
                control = controls[gate, column]
                if control >= 0:
                    is_met[control] |= meets
                    fires &= differs[control] if values[gate, column] else ~differs[control]
                    fires_on_zeros &= not values[gate, column]
            if second < 0:
                differs[first] ^= ~fires if fires_on_zeros else fires
            else:
                change = fires & (differs[first] ^ differs[second])
                differs[first] ^= change
                differs[second] ^= change
    return differs.reshape(-1, 1), negated, is_met


@compiled
def find_reached(is_met: Array, spans: Array, count: int, num_branches: int) -> tuple[Array, Array]:
    """The trajectory and the branch wherever errors reach one, in order."""
    lanes = np.zeros(num_branches, np.uint64)
    for qubit in range(len(spans)):
        if is_met[qubit]:
            for branch in range(spans[qubit, 0], spans[qubit, 1]):
                lanes[branch] |= is_met[qubit]
    found = np.empty((2, count * num_branches + 1), np.int64)
    total = 0
    for trajectory in range(count):
        for branch in range(num_branches):
            found[0, total], found[1, total] = trajectory, branch
            total += (lanes[branch] >> np.uint64(trajectory) & _ONE) != 0
    return found[0, :total], found[1, :total]


@compiled
def add_background(ones: Array, background: Array, width: int) -> Array:
    """Wider rows, each with the background's ones after its own."""
    rows = np.full((len(ones), width), -1, np.int32)
    for branch in range(len(ones)):
        length = 0
        while ones[branch, length] >= 0:
            rows[branch, length] = ones[branch, length]
            length += 1
        for k in range(len(background)):
            rows[branch, length + k] = background[k]
    return rows


@compiled
def to_bits(ones: Array, branches: Array, num_qubits: int) -> Array:
    """A row of words for each qubit, with one bit for each of the branches."""
    bits = np.zeros((num_qubits + 1, (len(branches) + 63) // 64), np.uint64)
    bits[-1] = _ALL  # An unused control always holds.
    for lane in range(len(branches)):
        for place in range(ones.shape[1]):
            qubit = ones[branches[lane], place]
            if qubit < 0:
                break
            bits[qubit, lane >> 6] |= _ONE << np.uint64(lane & 63)
    return bits


@compiled
def run_bits(gates: Any, errors: Array, bits: Array, trajectories: Array) -> Array:
    """Applies the gates, and to each lane its trajectory's errors. Returns the flipped signs."""
    targets, controls, values = gates
    words, done = bits.shape[1], 0
    negated, members = np.zeros(words, np.uint64), np.zeros((64, words), np.uint64)
    for lane in range(len(trajectories)):
        members[trajectories[lane], lane >> 6] |= _ONE << np.uint64(lane & 63)
    for k in range(len(errors) + 1):
        stop = errors[k, 0] if k < len(errors) else len(targets)
        for gate in range(done, stop):
            first, second = targets[gate, 0], targets[gate, 1]
            for word in range(words):
                change = _ALL if second < 0 else bits[first, word] ^ bits[second, word]
                if not change:
                    continue
                for column in range(controls.shape[1]):
                    control = bits[controls[gate, column], word]
                    change &= control if values[gate, column] else ~control
                bits[first, word] ^= change
                if second >= 0:
                    bits[second, word] ^= change
        done = stop
        if k < len(errors):
            _, qubit, flips, signs, trajectory = errors[k]
            for word in range(words):
                if signs:
                    negated[word] ^= bits[qubit, word] & members[trajectory, word]
                if flips:
                    bits[qubit, word] ^= members[trajectory, word]
    return negated


@compiled
def from_bits(bits: Array, negated: Array, ones: Array, amplitudes: Array) -> bool:
    """Writes each lane's sign, and its ones into a row of -1s. Returns whether they fitted."""
    lengths = np.zeros(len(ones), np.int64)
    for qubit in range(len(bits) - 1):
        for word in range(bits.shape[1]):
            rest = bits[qubit, word]
            while rest:
                lane = 64 * word + _lowest_bit(rest)
                rest &= rest - _ONE
                if lane >= len(ones):
                    break
                if lengths[lane] + 1 >= ones.shape[1]:
                    return False
                ones[lane, lengths[lane]] = qubit
                lengths[lane] += 1
    for lane in range(len(ones)):
        if negated[lane >> 6] >> np.uint64(lane & 63) & _ONE:
            amplitudes[lane] *= -1
    return True
