"""From the text of an edge list to its graph, with warnings where it may not be as meant."""

import re
import unicodedata

import numpy as np
import scipy.sparse

from cirq_twotower.files.cells import ERROR_VALUE, is_number, is_word, plain
from cirq_twotower.files.edges.columns import Columns
from cirq_twotower.files.edges.graph import Graph, positions_in
from cirq_twotower.files.edges.layout import WEIGHT_NAMES, EdgeLayout
from cirq_twotower.files.edges.recognising import konect_kind, stated_direction
from cirq_twotower.files.guards import AnyArray, check_nonzeros, checked_matrices, warn
from cirq_twotower.files.options import (
    DIRECTIONS,
    EDGES_FLAG,
    HEADER_FLAG,
    NO_EDGES_FLAG,
    NO_WEIGHTS_FLAG,
    WEIGHTS_FLAG,
    WHITESPACE,
    Options,
)
from cirq_twotower.files.splitting import Lines
from cirq_twotower.matrices.checking import Array

_MOST_COLUMNS = 1000
_NOT_WEIGHTS = re.compile(
    r"|(?:edge)?(?:id|index|key|label|name|type|kind|class|layer)|unnamed\d+"
    r"|(?:unix)?(?:ts|timestamp)|t|time|date|datetime|year"
)
# The last word of `transaction_id`, `createdAt` or `Start Date`.
_ID_OR_DATE = re.compile(r"(?<!_to)(?:[\W_]|(?<=[a-z])(?=[A-Z]))(?i:id|at|ts|date|timestamp)$")
_NO_NODES = re.compile(r"(?:edge)?(?:id|index)|edge|unnamed0|count|amount|value|date|time\w*|year")
_ID_OR_TIME = re.compile(
    r"time|date|day|week|month|year|epoch|stamp|created|updated|modified|since"
    r"|^id|(?<!pa)id$|key$|idx$|index$|code$|number$|n[or]$|^seq"
)
# Seconds since 1970 from 1995 on, the same in finer units, and dates such as 20240131.
_TIMES = [(8e8 * 1000**k, 4e9 * 1000**k) for k in range(4)] + [(19e6, 21e6)]


def read_edge_list(lines: Lines, layout: EdgeLayout, options: Options) -> Graph | AnyArray:
    """The graph or, for KONECT's bipartite lists, the matrix from one side to the other."""
    name = lines.name
    if not layout.rows:
        raise ValueError(f"{name} holds no edges. Write a source and a target on each line.")
    if layout.width > _MOST_COLUMNS:
        raise ValueError(
            f"{name} has {layout.width:,} cells on a line, too many for an edge list. "
            f"Write one edge a line, or pass {NO_EDGES_FLAG} if it is a table."
        )
    direction = _direction(name, layout, options)
    columns = Columns(lines, layout, options)
    is_weight = {k for k, title in enumerate(layout.columns) if plain(title) == WEIGHT_NAMES[0]}
    if not set(layout.ends) <= set(columns.filled) - is_weight:
        raise ValueError(
            f"{name}, line {columns.line(0)} is no edge. Give it a source and a target, in the "
            "first two columns or under those names, or pass --delimiter."
        )
    column = _weight_column(name, layout, columns.filled, options.weights)
    nodes, sources, targets = columns.nodes(layout.ends)
    weights = np.ones(len(sources)) if column is None else columns.weights(column)
    graph = Graph(name, nodes, sources, targets, weights)
    konect = konect_kind(layout)
    if konect and konect[1] == "dynamic" and (weights < 0).any():
        problem = "removes an edge, so the file is a history. List the edges of one moment."
        raise columns.error(weights < 0, problem)
    if column is not None and options.weights is None:
        _warn_of_times(graph, "".join(layout.columns[column : column + 1]))
    _check_one_header(graph, layout, columns)
    _warn_of_lookalikes(graph)
    unused = [k for k in columns.filled if k > layout.ends[1] and k != column]
    _warn_of_other_ends(name, layout, unused)
    if options.header is None:
        _warn_of_unknown_header(graph, layout)

    is_undirected = _are_undirected(columns, layout, direction, len(sources))
    graph = _distinct_arcs(graph, is_undirected, columns)
    num_listed = len(sources) + (is_undirected & (sources != targets)).sum()
    if konect and konect[1].startswith(("positive", "multi")) and len(graph.sources) < num_listed:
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


def _are_undirected(columns: Columns, layout: EdgeLayout, kind: str | None, count: int) -> Array:
    if kind or (column := _type_column(layout)) is None:
        return np.full(count, kind == "undirected")
    codes, cells = columns.cells(column)
    for code, cell in enumerate(cells):
        if cell.lower() not in DIRECTIONS:
            problem = f"has the type {cell!r:.40}. Correct it, or pass {EDGES_FLAG}."
            raise columns.error(codes == code, problem)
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
        others = named[:1] or [k for k in others if k not in names or _may_be_weights(layout, k)]
    if len(others) > 1:
        raise ValueError(
            f"{name} has {len(others)} columns that may be the edges' weights. "
            f"Name or number one with {WEIGHTS_FLAG}, or pass {NO_WEIGHTS_FLAG}."
        )
    return others[0] if others else None


def _may_be_weights(layout: EdgeLayout, column: int) -> bool:
    title = layout.columns[column]
    if _NOT_WEIGHTS.fullmatch(plain(title)) or _ID_OR_DATE.search(title):
        return False
    return any(is_number(cell) or ERROR_VALUE.match(cell) for cell in layout.column(column))


def _check_one_header(graph: Graph, layout: EdgeLayout, columns: Columns) -> None:
    """Lists that were joined end to end each bring their header."""
    names = np.array([dict(enumerate(layout.columns)).get(k) for k in layout.ends], object)
    source, target = positions_in(graph.nodes, names)
    if (is_header := (graph.sources == source) & (graph.targets == target)).any():
        raise columns.error(is_header, "repeats the header. Delete that line.")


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
        raise ValueError(
            f"{graph.name}, line {columns.line(first)} gives the edge from {source!r:.40} to "
            f"{target!r:.40} the weight {one}, but line {columns.line(second)} gives it {other}. "
            f"Keep one, or pass {NO_WEIGHTS_FLAG}."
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


def _warn_of_lookalikes(graph: Graph) -> None:
    """Names typed by hand come in several spellings, and each is a node of its own."""
    seen: dict[str, str] = {}
    for node in graph.nodes if graph.nodes.dtype == object else ():
        if isinstance(node, str):
            key = " ".join(unicodedata.normalize("NFKC", node).casefold().split()).rstrip(".;")
            if (other := seen.setdefault(key, node)) != node:
                warn(
                    f"{graph.name} has both {other!a:.60} and {node!a:.60}, which are read as two "
                    "nodes. If they are one, spell them alike."
                )
                return


def _warn_of_times(graph: Graph, title: str) -> None:
    """A time or an id may stand where other lists have a weight, as in SNAP's temporal networks."""
    weights = graph.weights.real
    are_times = any(low <= weights.min() and weights.max() < high for low, high in _TIMES)
    if plain(title) not in WEIGHT_NAMES and (are_times or _ID_OR_TIME.search(plain(title))):
        place = f" in its column {title!r:.40}" if title else ""
        warn(
            f"{graph.name} has weights such as {weights[0]:.15g}{place}, which look like times or "
            f"ids. Pass {NO_WEIGHTS_FLAG} if they are, or else name the column with {WEIGHTS_FLAG}."
        )


def _warn_of_other_ends(name: str, layout: EdgeLayout, unused: list[int]) -> None:
    """Unless the header names them, the first two columns are only presumed to hold the nodes."""
    source, target = layout.ends
    cells = {k: set(layout.column(k)) for k in (source, target, *unused)}
    words = {k: set(filter(is_word, column)) for k, column in cells.items()}
    titles = [plain(title) for title in layout.columns[source:]]
    # In `id,a,b`, the first column numbers the edges. In `id,friend,weight` it holds nodes.
    is_count = len(titles) > 2 and _NO_NODES.fullmatch(titles[0]) and titles[2] not in WEIGHT_NAMES
    further = set().union(*(words[k] for k in unused))
    # Names in an unused column may be the nodes, if the two ends have none in common.
    are_nodes = further & (words[source] | words[target]) or (words[target] and not words[source])
    has_other_ends = is_count or (further and are_nodes and not cells[source] & cells[target])
    # A header that is one cell short may be R's, above row names, or a title.
    is_short = len(layout.names) == layout.width - 1 and any(map(is_word, layout.names))
    if (is_short and not layout.is_quoted) or (has_other_ends and not layout.names_ends):
        first, second = (dict(enumerate(layout.columns)).get(k, k + 1) for k in layout.ends)
        warn(
            f"{name} is read as edges from its column {first!r:.40} to {second!r:.40}. If "
            "others hold the nodes, give every column a name, with source and target for those."
        )


def _warn_of_unknown_header(graph: Graph, layout: EdgeLayout) -> None:
    """A header such as `author,coauthor`, or the counts of nodes and edges, looks like an edge."""
    if layout.names or (count := len(graph.sources) - 1) < 2:
        return
    first = [graph.sources[0], graph.targets[0]]
    source, target = graph.nodes[first]
    others = np.flatnonzero(np.bincount(np.concatenate([graph.sources[1:], graph.targets[1:]])))
    if isinstance(graph.nodes[-1], str):  # Names come last.
        is_apart = layout.delimiter != WHITESPACE or not isinstance(source, str)
        may_be_header = is_apart and not np.isin(first, others).any()
    else:
        # Each edge may be listed both ways, and the counts may come in either order.
        are_counts = count in (target, 2 * target) and source >= len(others)
        are_counts |= (source, target) == (count, len(others)) and count != len(others)
        is_shape = first[0] >= graph.sources[1:].max() and first[1] >= graph.targets[1:].max()
        may_be_header = are_counts or (is_shape and (source == target or graph.weights[0] == count))
    if may_be_header:
        warn(
            f"{graph.name} starts with {graph.nodes[first].tolist()!s:.80}, which is read as an "
            f"edge but may be a header. Pass {HEADER_FLAG} or --no-header."
        )
