"""The tree of blocks in a nested circuit, for sentences and pictures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cirq_twotower.towers.amplified import AmplifiedCircuit
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.prepared import PreparedMatrix
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.staged import HybridCircuit, SequentialCircuit

_METHODS = {SequentialCircuit: "sequential", HybridCircuit: "hybrid", PreparedMatrix: "prepared"}


class TreeNode(NamedTuple):
    """A circuit, or with the method "factor" a matrix or a unitary in one.

    Attributes:
        method: "towers", "sequential", "hybrid", "prepared" or "factor".
        rounds: Those that make it certain, or None if it is not amplified.
        children: Its factors, in order.
        length: How many matrices and unitaries it multiplies, at any depth.
        height: How many levels of circuits it has.
    """

    method: str
    rounds: int | None = None
    children: Sequence["TreeNode"] = ()
    length: int = 1
    height: int = 0

    @classmethod
    def of(cls, product: ProductCircuit) -> "TreeNode":
        """The root of a circuit's tree."""
        children = [
            cls.of(factor.product) if isinstance(factor, Nested) else cls("factor")
            for factor in product.chain.factors
        ]
        if isinstance(product, AmplifiedCircuit):
            if children[0].rounds is None:
                return children[0]._replace(rounds=product.rounds)
            method, rounds = children[0].method, product.rounds
        else:
            method, rounds = _METHODS.get(type(product), "towers"), None
        height = 1 + max(child.height for child in children)
        return cls(method, rounds, children, sum(child.length for child in children), height)

    def levels(self) -> Iterator[list[tuple[int, "TreeNode"]]]:
        """The circuits at each depth from this one down, each with its first factor's position."""
        level = [(0, self)]
        while level:
            yield level
            below = []
            for start, node in level:
                for child in node.children:
                    below += [(start, child)] if child.children else []
                    start += child.length
            level = below


def describe_tree(product: ProductCircuit) -> str:
    """The blocks inside a circuit, level by level, as part of a sentence."""
    _, *levels = TreeNode.of(product).levels()
    return ", made of ".join(_describe_level([node for _, node in level]) for level in levels)


def _describe_level(nodes: Sequence[TreeNode]) -> str:
    methods = {node.method for node in nodes}
    noun = "tower" if methods == {"towers"} else "block"
    if len(methods) == 1 and noun == "block":
        noun = f"{methods.pop()} block"
    lengths = _count([node.length for node in nodes], "factor")
    rounds = _count([node.rounds or 0 for node in nodes], "round")
    return f"{_count([len(nodes)], noun)} of {lengths} with {rounds}"


def _count(numbers: Sequence[int], noun: str) -> str:
    low, high = min(numbers), max(numbers)
    if low != high:
        return f"{low:,} to {high:,} {noun}s"
    return f"1 {noun}" if low == 1 else f"{low:,} {noun}s"
