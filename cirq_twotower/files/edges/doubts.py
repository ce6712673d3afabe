"""Warnings about an edge list that can be read, but perhaps not as it was meant."""

import re
import unicodedata

import numpy as np

from cirq_twotower.files.edges.graph import Graph
from cirq_twotower.files.edges.layout import WEIGHT_NAMES, EdgeLayout, plain
from cirq_twotower.files.guards import warn
from cirq_twotower.files.options import HEADER_FLAG, NO_WEIGHTS_FLAG, WEIGHTS_FLAG, WHITESPACE

_EDGE_NUMBER = re.compile(r"(?:edge)?(?:id|index)|edge|unnamed0")
# Seconds or milliseconds since 1970, from 1995 on.
_TIMES = (8e8, 4e9), (8e11, 4e12)


def warn_of_lookalikes(graph: Graph) -> None:
    """Names typed by hand come in several spellings, and each is a node of its own."""
    seen: dict[str, str] = {}
    for node in graph.nodes if graph.nodes.dtype == object else ():
        if isinstance(node, str):
            key = " ".join(unicodedata.normalize("NFKC", node).casefold().split()).rstrip(".")
            if (other := seen.setdefault(key, node)) != node:
                warn(
                    f"{graph.name} has both {other!a:.60} and {node!a:.60}, which are read as two "
                    "nodes. If they are one, spell them alike."
                )
                return


def warn_of_times(graph: Graph) -> None:
    """SNAP's temporal networks have a time, with no header, where others have a weight."""
    if any(low <= graph.weights.min() and graph.weights.max() < high for low, high in _TIMES):
        warn(
            f"{graph.name} has weights such as {graph.weights[0]:.0f}, which look like times. "
            f"Pass {NO_WEIGHTS_FLAG} if they are, or else name their column with {WEIGHTS_FLAG}."
        )


def warn_of_edge_numbers(name: str, layout: EdgeLayout) -> None:
    """In `id,a,b`, the first column numbers the edges. In `id,friend,since` it holds nodes."""
    titles = [plain(title) for title in layout.columns[layout.ends[0] :]]
    if len(titles) > 2 and _EDGE_NUMBER.fullmatch(titles[0]) and titles[2] not in WEIGHT_NAMES:
        warn(
            f"{name} is read as edges from its column {titles[0]!r} to {titles[1]!r:.40}. "
            "If others hold the nodes, name them source and target."
        )


def warn_of_unknown_header(graph: Graph, layout: EdgeLayout) -> None:
    """A header such as `author,coauthor`, or the counts of nodes and edges, looks like an edge."""
    if layout.names or len(graph.sources) < 3:
        return
    first = [graph.sources[0], graph.targets[0]]
    source, target = graph.nodes[first]
    others = np.flatnonzero(np.bincount(np.concatenate([graph.sources[1:], graph.targets[1:]])))
    if isinstance(source, str) or isinstance(target, str):
        may_be_header = layout.delimiter != WHITESPACE and not np.isin(first, others).any()
    else:
        may_be_header = target == len(graph.sources) - 1 and source >= len(others)
    if may_be_header:
        warn(
            f"{graph.name} starts with {graph.nodes[first].tolist()!s:.80}, which is read as an "
            f"edge but may be a header. Pass {HEADER_FLAG} or --no-header."
        )
