"""The slices of a circuit's factors: equal blocks run once, and small ones together."""

import concurrent.futures
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.moments import foreign
from cirq_twotower.moments.scheduled_gate import InverseGate, forward_of
from cirq_twotower.moments.sizes import BYTES_PER_ROW
from cirq_twotower.sim.blockwise.amplification import Gain, amplified_slice
from cirq_twotower.sim.blockwise.blocks import Block, simulate_blocks
from cirq_twotower.sim.blockwise.slices import Slice, transposed
from cirq_twotower.sim.blockwise.tracing import Index, Link, WiringError, links_of
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.sim.sparse.state import require_branches
from cirq_twotower.towers.chain import Factor
from cirq_twotower.towers.nested import ProductGate
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.wiring import Wiring

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

# A nonzero with its row and column, in a slice and again in a partial product.
_BYTES_PER_ENTRY = 56
# So few blocks gain little from a batch, and an executor can run them side by side.
_FEW_BLOCKS = 8
_GATES_PER_BATCH = 2**17


class Piece(NamedTuple):
    """Where a factor's slice comes from, and what turns it into the factor."""

    source: Block | ProductGate
    is_conjugated: bool = False
    is_transposed: bool = False


class Slices(NamedTuple):
    """Slices whose product is a circuit's signal, and what wrong norms have done to its size.

    A factor that is a circuit brings several, unless it is amplified.
    """

    slices: list[Slice]
    gain: Gain


def piece_of(link: Link, factor: Factor | None = None) -> Piece:
    """The block that gives a link's slice. The factor only tells which inputs it does not use."""
    gates, row, col = link
    inputs = [index.is_input for index in (row, col) if index.wires]
    # A row of G is the conjugate of a column of G†, which takes one run, not one for each entry.
    if is_conjugated := bool(inputs) and all(inputs):
        gates = [(foreign.inverse(gate), wires) for gate, wires in reversed(gates)]
    is_modular = any(inputs) and not is_conjugated
    numbers = {w: k for k, w in enumerate(dict.fromkeys(w for _, wires in gates for w in wires))}
    parts = tuple((gate, tuple(map(numbers.__getitem__, wires))) for gate, wires in gates)
    first, second = (tuple(map(numbers.__getitem__, index.wires)) for index in (row, col))

    gate = parts[0][0]
    if isinstance(forward_of(gate), ProductGate):
        return _nested_piece(Block(parts, first, second, is_modular), col, is_conjugated)
    is_transposed = col.is_input if is_modular else bool(second) and second < first
    if is_transposed:
        first, second = second, first
    used = None
    if is_modular and isinstance(factor, Matrix) and 1 << len(first) > len(factor.values):
        used = np.unique(factor.coordinates[is_transposed])
    return Piece(Block(parts, first, second, is_modular, used), is_conjugated, is_transposed)


def _nested_piece(block: Block, col: Index, is_conjugated: bool) -> Piece:
    (gate, _), *others = block.parts
    if isinstance(gate, InverseGate) and not (block.row or block.col):  # A number, contracted.
        gate, is_conjugated = gate.sub_gate, True
    if not others and isinstance(gate, ProductGate) and gate.modular == block.is_modular:
        own = Block.of_state(gate)
        if (block.row, block.col) == (own.row, own.col) and not (gate.modular and col.is_input):
            return Piece(gate, is_conjugated)
        if (block.col, block.row) == (own.row, own.col) and (col.is_input or not gate.modular):
            return Piece(gate, is_conjugated, is_transposed=True)
    raise WiringError(f"{gate} is not wired by its own row and column. Use another engine.")


def _pieces_of(wiring: Wiring, factors: Sequence[Factor]) -> list[Piece]:
    return list(map(piece_of, links_of(wiring, len(factors)), factors))


@attrs.frozen(eq=False, slots=False)
class Slicer:
    """Finds the slices of some pieces, and of all that is nested in them."""

    pieces: Sequence[Piece]
    executor: concurrent.futures.Executor | None = None

    @classmethod
    def of(
        cls, product: ProductCircuit, executor: concurrent.futures.Executor | None = None
    ) -> "Slicer":
        """The slicer of a circuit's gates."""
        return cls(_pieces_of(product.wiring, product.chain.factors), executor)

    @functools.cached_property
    def _contents(self) -> tuple[dict[Block, int], dict[ProductGate, list[Piece]]]:
        """The gates in each distinct block, and the pieces of each distinct nested gate."""
        sizes, insides = dict[Block, int](), dict[ProductGate, list[Piece]]()

        def visit(source: Block | ProductGate) -> None:
            if isinstance(source, Block):
                sizes[source] = sizes.get(source) or source.num_gates
            elif source not in insides:
                insides[source] = _pieces_of(source.inside, source.product.chain.factors)
                for piece in [*insides[source], *_joining(source)]:
                    visit(piece.source)

        for piece in self.pieces:
            visit(piece.source)
        return sizes, insides

    def plan_memory(self) -> None:
        """Raises `JobTooLargeError` if the blocks or their slices would not fit."""
        sizes, _ = self._contents
        largest = max(sizes, key=sizes.__getitem__)
        gates, entries = sizes[largest], [block.most_entries for block in sizes]
        require_memory(
            gates * BYTES_PER_ROW + sum(entries) * _BYTES_PER_ENTRY,
            f"Simulating blocks like {largest.largest_gate}, of up to {gates:,} gates,",
            largest.largest_gate.remedy,
        )
        require_branches(max(entries), largest.num_data)

    def run(self, progress: bool) -> Slices:
        """The slices in the chain's order, with their padding."""
        (sizes, insides), found = self._contents, dict[Block, Slice]()
        batches = _batches(sizes)
        outcomes = run_all(simulate_blocks, batches, self.executor)
        with progress_bar(len(sizes), "block", progress) as bar:
            for batch, outcome in zip(batches, outcomes, strict=True):
                found.update(zip(batch, outcome, strict=True))
                bar.update(len(batch))

        @functools.cache
        def of_piece(piece: Piece) -> Slices:
            source = piece.source
            if piece.is_conjugated or piece.is_transposed:
                slices, gain = of_piece(Piece(source))
                slices = [each.conjugated() for each in slices] if piece.is_conjugated else slices
                return Slices(transposed(slices) if piece.is_transposed else slices, gain)
            if isinstance(source, Block):
                return Slices([found[source]], Gain())
            slices, gain = joined(insides[source])
            if source.amplitude:
                amplified, gain = amplified_slice(source, slices, gain)
                slices = [amplified]
            slices = transposed(slices) if source.transposed else slices
            return Slices([*joined(_joining(source)).slices, *slices], gain)

        def joined(pieces: Sequence[Piece]) -> Slices:
            parts = list(map(of_piece, pieces))
            slices = [each for part in parts for each in part.slices]
            return Slices(slices, Gain.product(part.gain for part in parts))

        return joined(self.pieces)


def _joining(gate: ProductGate) -> list[Piece]:
    """The piece through which a modular gate takes its input."""
    joining = gate.joining_gate
    return [] if joining is None else [Piece(Block.of_state(joining**-1), is_conjugated=True)]


def _batches(sizes: dict[Block, int]) -> list[list[Block]]:
    """The distinct blocks, with small ones of one shape together."""
    if len(sizes) <= _FEW_BLOCKS:
        return [[block] for block in sizes]
    batches: list[list[Block]] = []
    filling: dict[Hashable, list[Block]] = {}
    for block, size in sizes.items():
        # Every block of a batch gets as many qubits as the widest.
        bits = max(size, block.num_ancillas).bit_length()
        kind = (
            tuple(wires for _, wires in block.parts),
            block.row,
            block.col,
            block.is_modular,
            bits,
        )
        batch = filling.get(kind)
        if batch is None or (len(batch) + 1) << bits > _GATES_PER_BATCH:
            batch = filling[kind] = []
            batches.append(batch)
        batch.append(block)
    return batches


def run_all(
    function: Callable[[_Task], _Outcome],
    tasks: Sequence[_Task],
    executor: concurrent.futures.Executor | None,
) -> Iterator[_Outcome]:
    """The outcomes in order. Tasks that have not begun are cancelled on an error or Ctrl-C."""
    if executor is None:
        yield from map(function, tasks)
        return
    futures = [executor.submit(function, task) for task in tasks]
    try:
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()
