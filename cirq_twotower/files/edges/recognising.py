"""Telling an edge list from a table of numbers, by what the file says of itself."""

import enum
import os
import re

from cirq_twotower.files.cells import is_number, is_word, plain, to_number
from cirq_twotower.files.edges.layout import EdgeLayout, named_ends, numbered_ends, short_ends
from cirq_twotower.files.guards import suffix_of
from cirq_twotower.files.options import WHITESPACE, Options
from cirq_twotower.files.rules import Rule, decide

_SUFFIXES = (".edgelist", ".edges", ".edge", ".el", ".wel", ".ncol")
_KONECT = re.compile(r"(sym|asym|bip)(?:\s+(\w*(?:weighted|positive|signed|dynamic))\b.*)?")
_KONECT_KINDS = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}
_SAYS_LIST = re.compile(
    r"\b(?:edge|arc)[-_ ]?list|list of (?:\w+ )?(?:edges|arcs)"
    r"|^Nodes: \d+\s+Edges: \d|^(?:un)?directed graph(?: \(each |: \S+\.txt)",  # SNAP
    re.IGNORECASE,
)
_SNAP_COLUMNS = re.compile(r"FromNodeId|SrcNId\s+DstNId|NodeId1\s+NodeId2")
_SAYS_GRAPH = re.compile(
    r"\b(?:un)?directed (?:\w+ )?(?:graph|network|edges)|^(?:un)?directed\b"
    r"|^(?:\w+ed )?(?:edges|arcs)\b|\d edges\b|\bedges ?[:=] ?\d",
    re.IGNORECASE,
)
_SAYS_MATRIX = re.compile(r"\bmatri(?:x|ces)\b|\badjacency\b|\blaplacian\b", re.IGNORECASE)
_OPENS_WITH_DIRECTION = re.compile(
    r"(?:(?:this is|an?|(?:un)?weighted|simple) )*((?:un)?directed)\b"
)
_DIRECTION = re.compile(
    r"(?<![\w/.-])(?<!not )((?:un)?directed)\b(?![./-]\w| ?[:=?] ?(?:false|no|0))"
)
# Ends, a weight and a time.
_MOST_COLUMNS = 4
# A table with fewer rows must be a perfect edge list to be doubted, and one with more hardly any.
_FEW_ROWS, _MANY_ROWS = 10, 100


class Verdict(enum.Enum):
    """How a text is read. Where it is only likely to be right, the user is warned."""

    EDGES = enum.auto()
    LIKELY_EDGES = enum.auto()
    LIKELY_TABLE = enum.auto()
    TABLE = enum.auto()


def recognise(layout: EdgeLayout, name: str, options: Options) -> Verdict:
    """Weighs what the user says, then what the file says, and last what it looks like."""
    if options.edges_alone or _is_of_known_kind(layout, name):
        return Verdict.EDGES
    pairs = layout.pairs()
    if not pairs or _has_labels_across_and_down(layout):
        return Verdict.TABLE
    has_fractions = any(is_number(end) and not _is_whole(end) for pair in pairs for end in pair)
    if _has_edge_header(layout):
        return Verdict.LIKELY_TABLE if has_fractions else Verdict.EDGES
    is_wide = layout.width - layout.ends[0] > _MOST_COLUMNS
    if has_fractions or (is_wide and not (options.edges and options.weights is not None)):
        return Verdict.TABLE
    if options.edges or _has_named_nodes(layout):
        return Verdict.EDGES
    if layout.has_row_labels:
        may_name_edges = numbered_ends(layout.names) and not layout.is_square
        return Verdict.LIKELY_TABLE if may_name_edges else Verdict.TABLE
    return _by_comments(layout) or _by_header(layout) or _by_looks(layout, name)


def _is_of_known_kind(layout: EdgeLayout, name: str) -> bool:
    konect = konect_kind(layout)
    return bool(
        suffix_of(name) in _SUFFIXES
        or layout.has_attributes
        or (konect and (konect[1] or os.path.basename(name).startswith("out.")))
        or any(map(_SNAP_COLUMNS.match, layout.comments))
    )


def _by_comments(layout: EdgeLayout) -> Verdict | None:
    """Comments may call it an edge list, or only speak of a graph, as they would of its matrix."""
    # A remark such as "incidence matrix of a directed graph" describes a table.
    remarks = [comment for comment in layout.comments if not _SAYS_MATRIX.search(comment)]
    # The last comment may name the columns, as in `source target [weight]`.
    names = [] if layout.names else re.findall(r"\w+", "".join(layout.comments[-1:]))[:2]
    says_list = any(map(_SAYS_LIST.search, layout.comments)) or named_ends(names)
    hints = [text for text in remarks if _SAYS_GRAPH.search(text) or _KONECT.fullmatch(text)]
    rows, is_square = layout.rows, layout.is_square
    says_matrix = is_square and len(remarks) < len(layout.comments)
    is_hollow = is_square and all(to_number(row[k]) == 0 for k, row in enumerate(rows))
    are_whole = all(_is_whole(end) for pair in layout.pairs() for end in pair)
    is_labelled = layout.names and (is_square or layout.ends[0] > 0)
    is_symmetric = hints == ["sym"] and list(map(list, zip(*rows, strict=False))) == rows
    is_list = is_square and layout.width <= 3 and _is_simple_graph(layout) and not is_symmetric
    is_wide = layout.width - layout.ends[0] == _MOST_COLUMNS and " " not in "".join(hints)
    return decide(
        Rule("a square called a matrix", "# matrix\n1 2\n2 3", says_matrix, None),
        Rule("a zero diagonal", "# arcs\n0 1 1\n1 0 1\n1 1 0", is_hollow and len(rows) > 2, None),
        Rule("called an edge list", "# edge list\n1 2", says_list, Verdict.EDGES),
        Rule("no word of a graph", "# results\n1 2", not hints, None),
        Rule("ends that are no numbers", "# directed\n1 ?", not are_whole, None),
        Rule("a labelled table", "# directed\na b\n1 2\n2 3", is_labelled, None),
        Rule("the same in either reading", "# directed\n0 1\n1 0", is_hollow, None),
        Rule("a square like a graph", "# directed\n1 2\n2 3", is_list, Verdict.LIKELY_EDGES),
        Rule("another square", "# directed\n1 1\n2 3", is_square, Verdict.LIKELY_TABLE),
        Rule("one word above four columns", "# directed\n1 2 3 4", is_wide, Verdict.LIKELY_TABLE),
        otherwise=Verdict.EDGES,
    )


def _by_header(layout: EdgeLayout) -> Verdict | None:
    """Names such as node1 and node2, or u and v, head small matrices too, so the cells decide."""
    names = list(map(plain, layout.names))
    is_numbered = numbered_ends(names) is not None
    if not (is_numbered or short_ends(names)):
        return None
    if "u" not in names and not is_numbered:  # Indices such as i and j need not be nodes.
        return None if "k" in names else Verdict.LIKELY_TABLE
    if "weight" in names or (is_numbered and not layout.is_square):
        return Verdict.EDGES
    has_edges = len(layout.rows) > 2 and layout.width - layout.ends[0] < _MOST_COLUMNS
    if has_edges and _is_simple_graph(layout):
        return Verdict.LIKELY_EDGES
    return Verdict.LIKELY_TABLE if is_numbered else None


def _by_looks(layout: EdgeLayout, name: str) -> Verdict:
    """A table that says nothing of itself stays one."""
    pairs = layout.pairs()
    ends = [end for pair in pairs for end in pair]
    if not all(_is_whole(end) and end[0] != "-" for end in ends):
        return Verdict.TABLE
    nodes = {complex(to_number(end) or 0).real for end in ends}
    flaws = sum(u == v for u, v in pairs) + len(pairs) - len(set(pairs))
    nodes_recur = len(nodes) <= len(pairs) + 1
    if len(pairs) < _FEW_ROWS:
        is_long = len(pairs) > max(layout.width - layout.ends[0], 3)
        has_no_gaps = min(nodes) <= 1 and max(nodes) - min(nodes) < len(nodes)
        resembles = is_long and nodes_recur and has_no_gaps and not flaws
    else:
        resembles = (nodes_recur or len(pairs) >= _MANY_ROWS) and 2 * flaws < len(pairs)
    is_named_so = re.search("(?<![a-z])edge", os.path.basename(name).lower())
    return Verdict.LIKELY_TABLE if resembles or is_named_so else Verdict.TABLE


def _is_simple_graph(layout: EdgeLayout) -> bool:
    """Whether the first edges are distinct and no loops, and some node comes twice."""
    pairs = layout.pairs()
    nodes = {end for pair in pairs for end in pair}
    return len(nodes) < 2 * len({(u, v) for u, v in pairs if u != v}) == 2 * len(pairs)


def konect_kind(layout: EdgeLayout) -> tuple[str, str] | None:
    """The direction and the kind of weights, if the file has KONECT's first line."""
    match = next(filter(None, map(_KONECT.fullmatch, layout.comments)), None)
    return (_KONECT_KINDS[match[1]], match[2] or "") if match else None


def stated_direction(layout: EdgeLayout) -> str | None:
    """What the comments say: "directed", "undirected", "bipartite" or nothing."""
    if konect := konect_kind(layout):
        return konect[0]
    comments = [comment.lower() for comment in layout.comments]
    stated = {
        m[1] for c in comments if (m := _OPENS_WITH_DIRECTION.match(c)) and _DIRECTION.search(c)
    }
    names_ends = named_ends(layout.names) or numbered_ends(layout.names)
    if not stated and (names_ends or any(map(_SAYS_LIST.search, comments))):
        stated = {word for comment in comments for word in _DIRECTION.findall(comment)}
    return stated.pop() if len(stated) == 1 else None


def _has_named_nodes(layout: EdgeLayout) -> bool:
    """A labelled table has words in one column, and only its titles have them in two."""
    pairs, (_, target), last = layout.pairs(), layout.ends, layout.rows[-1]
    if len(last) <= target or is_number(last[target]) or last[target] == "=":
        return False
    if len(layout.rows) == 1 and not all(map(is_number, last[target + 1 :])):  # A lone header.
        return False
    is_named = [any(map(is_word, pair)) and not any(map(is_number, pair)) for pair in pairs]
    return 2 * sum(is_named) > len(pairs)


def _has_labels_across_and_down(layout: EdgeLayout) -> bool:
    """Labels that come again look like nodes, so the layout may have taken the header for a row."""
    top, *rows = [layout.names, *layout.rows] if layout.names else layout.rows
    if len(rows) < 2 or not all(len(row) == len(rows) + 1 and is_number(row[1]) for row in rows):
        return False
    side = [row[0] for row in rows]
    return top[-len(side) :] == side and bool(layout.names or all(map(is_word, side)))


def _has_edge_header(layout: EdgeLayout) -> bool:
    """A table with row labels may have columns called source and sink."""
    is_named = named_ends(layout.names, in_prose=layout.delimiter == WHITESPACE) is not None
    return is_named and (layout.columns[0] != "" or not layout.has_row_labels)


def _is_whole(cell: str) -> bool:
    """Whether a cell is a whole number, such as `7` or `7.0e+00`."""
    value = to_number(cell)
    return isinstance(value, float) and value.is_integer()
