"""METIS graphs: a line of sizes, and then a line for each node that lists its neighbours."""

import itertools
import re

import numpy as np

from cirq_twotower.files import guards
from cirq_twotower.files.edges.graph import Graph
from cirq_twotower.files.options import NO_EDGES_FLAG, Options

# The nodes, the edges, `fmt` and `ncon`.
_HEADER = re.compile(
    r"(?:\s*+%.*+)*+\s*+([1-9]\d{0,17})[ \t]++(\d{1,18})"
    r"(?:[ \t]++([01]{1,3})(?:[ \t]++(\d{1,9}))?)?[ \t]*+(?:\n|\Z)"
)


def read_metis(text: str, name: str, options: Options) -> Graph | None:
    """The graph, or None if the text is to be read as a table or an edge list."""
    suffix, header = guards.suffix_of(name), _HEADER.match(text)
    is_named = suffix == ".metis" or (suffix == ".graph" and header is not None)
    if options.edges is False or not (is_named or header):
        return None
    # Under another name, a graph must have an edge, and a line for each node.
    if header and not is_named and (not int(header[2]) or int(header[1]) > text.count("\n")):
        return None
    remedy = f"Correct it or, if it is an edge list or a table, pass --edges or {NO_EDGES_FLAG}."
    try:
        with guards.parsing(name, "METIS", remedy):
            if not header:
                raise ValueError("its first line does not count the nodes and the edges")
            graph, widths = _graph(header, name)
    except ValueError as error:
        if is_named and (suffix == ".metis" or not options.edges):
            raise
        if is_named:
            guards.warn(f"{str(error).removesuffix(remedy)}It is read as an edge list.")
        return None
    # Lines of one length are as good a table, so there only the file's name can tell.
    if is_named or len((widths - {0}) | {sum(map(bool, header.groups()))}) > 1:
        is_plain = options.weights is False
        return graph._replace(weights=np.ones(len(graph.weights))) if is_plain else graph
    if not options.edges:
        guards.warn(f"{name} may be a METIS graph. Name it *.graph, or pass {NO_EDGES_FLAG}.")
    return None


def _graph(header: re.Match[str], name: str) -> tuple[Graph, set[int]]:
    """The graph, and how many numbers its lines hold."""
    size, num_edges = int(header[1]), int(header[2])
    has_sizes, has_node_weights, has_weights = map(int, (header[3] or "").zfill(3))
    skipped, step = has_sizes + has_node_weights * (int(header[4] or 0) or 1), 1 + has_weights
    body = re.sub(r"(?m)^[ \t]*+%.*\n?", "", header.string[header.end() :]).rstrip()
    if (count := body.count("\n") + 1) > size or (skipped and count < size):
        raise ValueError(f"it declares {size} nodes but has {count} lines for them")
    guards.check_nonzeros(name, (size, size), min(2 * num_edges, len(body)))
    lines = body.split("\n")  # Nodes with no edge have empty lines, which may be cut at the end.
    widths = np.array([len(line.split()) for line in lines])
    if (is_odd := (widths < skipped) | ((widths - skipped) % step > 0)).any():
        raise ValueError(f"the line of node {is_odd.argmax() + 1} does not fit fmt {header[3]}")
    cells = itertools.chain.from_iterable(line.split()[skipped:] for line in lines)
    entries = np.fromiter(map(float, cells), float).reshape(-1, step)
    sources, targets = np.repeat(np.arange(count), (widths - skipped) // step), entries[:, 0] - 1
    is_bad = ~np.isfinite(entries).all(1) | (targets != targets.round().clip(0, size - 1))
    if is_bad.any():
        node = sources[is_bad.argmax()] + 1
        raise ValueError(f"node {node} needs neighbours from 1 to {size}, and finite weights")
    if 2 * num_edges not in (len(entries), len(entries) + (sources == targets).sum()):
        raise ValueError(f"it declares {num_edges} edges but lists {len(entries) / 2:.12g}")
    weights = entries[:, 1] if has_weights else np.ones(len(entries))
    graph = Graph(name, np.arange(1, size + 1), sources, targets.astype(np.int64), weights)
    if twice := guards.first_repeat(graph.sources, graph.targets):
        raise ValueError(f"node {twice[0] + 1} lists node {twice[1] + 1} twice")
    matrix = graph.adjacency(graph.nodes)
    if len(ends := np.transpose((matrix != matrix.T).nonzero()) + 1):
        raise ValueError(f"nodes {ends[0, 0]} and {ends[0, 1]} do not list each other alike")
    return graph, set(widths.tolist())
