"""Graphs, operators and collections, which NumPy would read as something that they are not."""

import itertools
from collections.abc import Mapping, Set
from typing import Any

import networkx

# A method that marks a kind of operator, and how to get its entries.
_CONVERSIONS = {
    "matmat": "operator @ np.eye(operator.shape[1])",
    "matrix": "operator.matrix()",
    "_unitary_": "cirq.unitary(operator)",
}


def shape_of(data: Any) -> tuple[int, ...]:
    """The shape that `data` declares, if any."""
    return (len(data),) * 2 if isinstance(data, networkx.Graph) else getattr(data, "shape", ())


def adjacency_if_graph(data: Any, name: str) -> Any:
    """A networkx graph as a sparse matrix of its weights, in the order of its nodes."""
    if not isinstance(data, networkx.Graph):
        return data
    if not data:
        raise ValueError(f"{name} is a graph with no nodes. Give it at least one.")
    try:
        return networkx.to_scipy_sparse_array(data)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} is a graph whose weights are not all plain numbers. Convert them, or leave "
            "them out with networkx.to_scipy_sparse_array(graph, weight=None)."
        ) from error


def with_adjacencies(factors: list[Any], name: str) -> list[Any]:
    """A chain with a matrix for each of its graphs, whose nodes must line up."""
    graphs = {k: factor for k, factor in enumerate(factors) if isinstance(factor, networkx.Graph)}
    for (j, first), (k, second) in itertools.pairwise(graphs.items()):
        is_alike = first is second or list(first) == list(second)
        # A matrix between two graphs may lead from one set of nodes to another.
        if not is_alike and (k == j + 1 or set(first) == set(second)):
            raise ValueError(
                f"{name}[{j}] and {name}[{k}] are graphs whose nodes differ, or come in another "
                "order. Convert each with networkx.to_scipy_sparse_array(graph, nodelist=nodes)."
            )
    places = {id(graph): k for k, graph in reversed(graphs.items())}  # A power is converted once.
    matrices = {key: adjacency_if_graph(graphs[k], f"{name}[{k}]") for key, k in places.items()}
    return [matrices.get(id(factor), factor) for factor in factors]


def check_is_ordered(matrices: Any, name: str) -> None:
    """Refuses a chain that would yield keys or nodes, or its factors in no order."""
    is_unordered = isinstance(matrices, set | frozenset) and len(matrices) > 1
    if is_unordered or isinstance(matrices, Mapping) or _is_of_a_graph(type(matrices)):
        raise TypeError(
            f"{name} is a {type(matrices).__name__}, but it must be a list of matrices, in order. "
            "For a dict of them, pass its .values()."
        )


def check_holds_entries(data: Any, name: str) -> None:
    """Refuses a matrix, or a row of one, that yields something other than its entries."""
    if remedy := _remedy_for(type(data)):
        raise TypeError(
            f"{name} is a {type(data).__name__}, but it must be a matrix or vector of numbers. "
            + remedy
        )
    if isinstance(data, list | tuple) and any(map(_remedy_for, set(map(type, data)))):
        for k, row in enumerate(data):
            check_holds_entries(row, f"{name}[{k}]")


def _remedy_for(kind: type) -> str | None:
    if hasattr(kind, "__array__") or hasattr(kind, "toarray"):
        return None
    if _is_of_a_graph(kind):
        return "Pass a whole networkx graph in place of the matrix, or its adjacency matrix."
    for method, conversion in _CONVERSIONS.items():
        if callable(getattr(kind, method, None)):
            return f"Convert it with {conversion}."
    if issubclass(kind, Mapping | Set):
        return "List its entries in the order of their indices."
    return None


def _is_of_a_graph(kind: type) -> bool:
    return any(base.__module__.startswith(("networkx", "rustworkx")) for base in kind.__mro__)
