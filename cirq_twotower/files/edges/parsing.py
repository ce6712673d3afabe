"""From the text of an edge list to its graph."""

import re

import numpy as np
import scipy.sparse

from cirq_twotower.files.edges import doubts
from cirq_twotower.files.edges.columns import Columns
from cirq_twotower.files.edges.graph import Graph, positions_in
from cirq_twotower.files.edges.layout import WEIGHT_NAMES, EdgeLayout, plain
from cirq_twotower.files.edges.recognising import konect_kind, stated_direction
from cirq_twotower.files.guards import AnyArray, check_nonzeros, checked_matrices, warn
from cirq_twotower.files.options import (
    DIRECTIONS,
    EDGES_FLAG,
    NO_EDGES_FLAG,
    NO_WEIGHTS_FLAG,
    WEIGHTS_FLAG,
    Options,
)
from cirq_twotower.files.tables.cells import is_number
from cirq_twotower.matrices.checking import Array

_MOST_COLUMNS = 1000
_NOT_WEIGHTS = re.compile(
    r"|(?:edge)?(?:id|index|key|label|name|type|kind|class|layer)|unnamed\d+"
    r"|(?:unix)?(?:ts|timestamp)|t|time|date|datetime|year"
)


def read_edge_list(text: str, name: str, layout: EdgeLayout, options: Options) -> Graph | AnyArray:
    """The graph or, for KONECT's bipartite lists, the matrix from one side to the other."""
    if not layout.rows:
        raise ValueError(f"{name} holds no edges. Write a source and a target on each line.")
    if layout.width > _MOST_COLUMNS:
        raise ValueError(
            f"{name} has {layout.width:,} cells on a line, too many for an edge list. "
            f"Write one edge a line, or pass {NO_EDGES_FLAG} if it is a table."
        )
    direction = _direction(name, layout, options)
    columns = Columns(text, name, layout, options)
    is_weight = {k for k, title in enumerate(layout.columns) if plain(title) == WEIGHT_NAMES[0]}
    if not set(layout.ends) <= set(columns.filled) - is_weight:
        raise columns.error(
            0,
            "is no edge. Give it a source and a target, in the first two columns or under those "
            "names, or pass --delimiter.",
        )
    column = _weight_column(name, layout, columns.filled, options.weights)
    nodes, sources, targets = columns.nodes(layout.ends)
    weights = np.ones(len(sources)) if column is None else columns.weights(column)
    graph = Graph(name, nodes, sources, targets, weights)
    konect = konect_kind(layout)
    if konect and konect[1] == "dynamic" and (weights < 0).any():
        raise columns.error(
            int(weights.argmin()),
            "removes an edge, so the file is a history. List the edges of one moment.",
        )
    if not layout.names and options.weights is None:
        doubts.warn_of_times(graph)
    _check_one_header(graph, layout, columns)
    doubts.warn_of_lookalikes(graph)
    doubts.warn_of_edge_numbers(name, layout)
    if options.header is None:
        doubts.warn_of_unknown_header(graph, layout)

    is_undirected = _undirected_edges(columns, layout, direction, len(sources))
    graph = _distinct_arcs(graph, is_undirected, columns)
    is_multigraph = konect and konect[1].startswith(("positive", "multi"))
    if (
        is_multigraph
        and len(graph.sources) < len(sources) + (is_undirected & (sources != targets)).sum()
    ):
        warn(f"{name} repeats some edges, and each counts once. Add them up first to count all.")
    return _biadjacency(graph, layout) if direction == "bipartite" else graph


def _type_column(layout: EdgeLayout) -> int | None:
    """Gephi says of each edge whether it is directed."""
    for k, name in enumerate(layout.columns):
        if plain(name) == "type" and "".join(layout.rows[0][k : k + 1]).lower() in DIRECTIONS:
            return k
    return None


def _direction(name: str, layout: EdgeLayout, options: Options) -> str | None:
    """The direction of every edge, or None if each has its own."""
    stated = stated_direction(layout)
    if stated == "bipartite" or not options.edges:
        if not stated and _type_column(layout) is None:
            raise ValueError(
                f"{name} is an edge list, but does not say whether it is directed. "
                f"Pass {EDGES_FLAG}, or {NO_EDGES_FLAG} if it is a table."
            )
        return stated
    if stated not in (None, options.edges):
        warn(f"{name} says that it is {stated}, but is read as {options.edges}, as you asked.")
    return options.edges


def _undirected_edges(
    columns: Columns, layout: EdgeLayout, direction: str | None, count: int
) -> Array:
    if direction or (column := _type_column(layout)) is None:
        return np.full(count, direction == "undirected")
    codes, cells = columns.cells(column)
    for code, cell in enumerate(cells):
        if cell.lower() not in DIRECTIONS:
            row = int(np.argmax(codes == code))
            raise columns.error(
                row, f"has the type {cell!r:.40}. Correct it, or pass {EDGES_FLAG}."
            )
    return np.asarray(np.array([cell.lower() == "undirected" for cell in cells])[codes])


def _weight_column(
    name: str, layout: EdgeLayout, filled: list[int], weights: str | int | None
) -> int | None:
    names = dict(enumerate(map(plain, layout.columns)))
    others = [k for k in filled if k not in layout.ends]
    if layout.has_attributes and len(others) != 1:
        raise ValueError(
            f"{name} has {len(filled) - 1} cells before the attributes of its first edge, so its "
            "nodes' names hold blanks. Write it with a delimiter such as a tab."
        )
    if weights is False:
        return None
    if layout.has_attributes:
        return others[0]
    if weights is not None:
        for k in others:
            if weights == k + 1 or names.get(k) == plain(str(weights)):
                return k
        raise ValueError(
            f"{name} has no column {weights!r} beside its nodes. "
            f"Give {WEIGHTS_FLAG} a name from the header, or a number from 1."
        )
    if konect_kind(layout):  # A fourth column holds times.
        others = others[:1]
    elif layout.names:
        named = [k for wanted in WEIGHT_NAMES for k in others if names.get(k) == wanted]
        others = named[:1] or [
            k
            for k in others
            if k not in names
            or (not _NOT_WEIGHTS.fullmatch(names[k]) and _holds_numbers(layout, k))
        ]
    if len(others) > 1:
        raise ValueError(
            f"{name} has {len(others)} columns that may be the edges' weights. "
            f"Name or number one with {WEIGHTS_FLAG}, or pass {NO_WEIGHTS_FLAG}."
        )
    return others[0] if others else None


def _holds_numbers(layout: EdgeLayout, column: int) -> bool:
    return any(is_number(row[column]) for row in layout.rows if len(row) > column)


def _check_one_header(graph: Graph, layout: EdgeLayout, columns: Columns) -> None:
    """Lists that were joined end to end each bring their header."""
    names = dict(enumerate(layout.columns))
    source, target = positions_in(
        graph.nodes, np.array([names.get(k) for k in layout.ends], object)
    )
    if (is_header := (graph.sources == source) & (graph.targets == target)).any():
        raise columns.error(int(is_header.argmax()), "repeats the header. Delete that line.")


def _distinct_arcs(graph: Graph, is_undirected: Array, columns: Columns) -> Graph:
    """Each arc once, with an undirected edge as an arc each way."""
    rows = np.concatenate([np.arange(len(graph.sources)), np.flatnonzero(is_undirected)])
    size = len(graph.nodes)
    forward, backward = graph.sources * size + graph.targets, graph.targets * size + graph.sources
    arcs = np.concatenate([forward, backward[is_undirected]])
    by_arc = np.argsort(arcs)
    arcs, rows = arcs[by_arc], rows[by_arc]
    weights = graph.weights[rows]
    is_repeat = arcs[1:] == arcs[:-1]
    if (clashes := is_repeat & (weights[1:] != weights[:-1])).any():
        first, second = sorted(rows[clashes.argmax() :][:2])
        source, target = graph.nodes[[graph.sources[first], graph.targets[first]]].tolist()
        one, other = (str(graph.weights[row]).removesuffix(".0") for row in (first, second))
        raise columns.error(
            first,
            f"gives the edge from {source!r:.40} to {target!r:.40} the weight {one}, but line "
            f"{columns.line(second)} gives it {other}. Keep one, or pass {NO_WEIGHTS_FLAG}.",
        )
    is_kept = np.concatenate([[True], ~is_repeat])
    sources, targets = np.divmod(arcs[is_kept], size)
    return graph._replace(sources=sources, targets=targets, weights=weights[is_kept])


def _biadjacency(graph: Graph, layout: EdgeLayout) -> AnyArray:
    """KONECT numbers each of the two sides from 1. Its second line counts edges and both sides."""
    if graph.nodes.dtype != np.int64 or graph.nodes[0] < 1:
        raise ValueError(
            f"{graph.name} is a bipartite edge list, so its nodes must be numbered from 1. "
            "Renumber them, or delete its first line."
        )
    rows, columns = graph.nodes[graph.sources] - 1, graph.nodes[graph.targets] - 1
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if sizes := re.fullmatch(r"\d+\s+(\d{1,18})\s+(\d{1,18})", layout.comments[-1]):
        shape = max(shape[0], int(sizes[1])), max(shape[1], int(sizes[2]))
    check_nonzeros(graph.name, shape, len(rows))
    matrix = scipy.sparse.coo_array((graph.weights, (rows, columns)), shape=shape)
    return checked_matrices(matrix, graph.name)[0]
