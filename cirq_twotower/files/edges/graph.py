"""A graph with labelled nodes, and the order that numbers them."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse

from cirq_twotower.files.guards import AnyArray
from cirq_twotower.matrices.checking import Array

Node: TypeAlias = int | float | str


class Graph(NamedTuple):
    """The arcs of an edge list. `sources` and `targets` index `nodes`."""

    name: str
    nodes: Array
    sources: Array
    targets: Array
    weights: Array

    def adjacency(self, order: Array) -> AnyArray:
        """The sparse matrix whose entry (i, j) is the weight from `order[i]` to `order[j]`."""
        positions = positions_in(order, self.nodes)
        if (positions < 0).any():
            raise ValueError(
                f"{self.name} has the node {self.nodes.tolist()[positions.argmin()]!r:.60}, "
                "which nodes lacks. List every node, with numbers as numbers."
            )
        places = positions[self.sources], positions[self.targets]
        matrix = scipy.sparse.csr_array((self.weights, places), shape=(len(order), len(order)))
        matrix.eliminate_zeros()
        return matrix


def in_order(groups: Iterable[Array]) -> Array:
    """The distinct nodes: numbers by value, and then names by code point."""
    nodes = pd.unique(np.concatenate(list(groups)))
    if nodes.dtype != object:
        return np.sort(nodes)
    numbers = sorted(node for node in nodes if not isinstance(node, str))
    names = sorted(node for node in nodes if isinstance(node, str))
    return np.array(numbers + names, dtype=object)


def positions_in(order: Array, nodes: Array) -> Array:
    """Where each node stands in the order, or -1."""
    return np.asarray(pd.Index(order, dtype=order.dtype).get_indexer(nodes))


def given_order(nodes: Iterable[Node]) -> Array:
    """Checks an order that the user chose."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise TypeError(f"nodes is {nodes!r:.60}, but it must list the nodes, as range(n) does.")
    order = np.fromiter(nodes, dtype=object)
    if (repeats := pd.Index(order, dtype=object).duplicated()).any():
        raise ValueError(f"nodes has {order[repeats.argmax()]!r:.60} twice. List each node once.")
    return order
