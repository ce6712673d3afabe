"""Reading matrices from files of any format, and the order of a graph's nodes."""

import os
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import attrs
import scipy.sparse

from cirq_twotower.files.edges.graph import Graph, Node, given_order, in_order
from cirq_twotower.files.formats import read_file
from cirq_twotower.files.guards import AnyArray, check_shapes, warn
from cirq_twotower.files.options import EDGES_FLAG, Options
from cirq_twotower.matrices.checking import Array


class Files(NamedTuple):
    """The matrices of some files, sparse where they are stored so.

    Attributes:
        matrices: Those of each file, by its name.
        nodes: The order that all their edge lists share, if there are any.
    """

    matrices: dict[str, list[AnyArray]]
    nodes: Array | None

    @classmethod
    def read(cls, names: Sequence[str], options: Options, nodes: Array | None = None) -> "Files":
        """Reads each file once. Without `nodes`, the order is that of all the edge lists' nodes."""
        options = attrs.evolve(options, among_others=len(set(names)) > 1)
        contents = {name: read_file(name, options) for name in dict.fromkeys(names)}
        graphs = [item for items in contents.values() for item in items if isinstance(item, Graph)]
        if options.edges and not graphs:
            warn(f"--edges (edges=…) is ignored, as {', '.join(contents)} gave no graph's edges.")
        if not graphs:
            return cls(contents, None)
        order = in_order(graph.nodes for graph in graphs) if nodes is None else nodes
        matrices = {
            name: [item.adjacency(order) if isinstance(item, Graph) else item for item in items]
            for name, items in contents.items()
        }
        return cls(matrices, order)

    def listed_nodes(self) -> list[Node]:
        """The nodes in order. Raises if there is no edge list to take them from."""
        if self.nodes is None:
            raise ValueError(
                f"{', '.join(self.matrices)} gave no edge list with one set of nodes. "
                f"For bare pairs of numbers, pass {EDGES_FLAG}."
            )
        return list(self.nodes.tolist())


def read_matrices(
    path: str | os.PathLike[str],
    sparse: bool = False,
    edges: Literal["directed", "undirected", False] | None = None,
    *,
    nodes: Iterable[Node] | None = None,
    weights: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[AnyArray]:
    r"""Reads the matrices in a file, or the adjacency matrix of an edge list.

    The formats are those of NumPy, SciPy, MATLAB, Octave and Matrix Market, tables in text or
    spreadsheets, JSON, printed arrays, edge lists and METIS graphs, each perhaps compressed or in
    an archive. Nothing is unpickled. An option left as None is detected, and a file that could be
    read in two ways is refused, or read with a warning.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text(";x;y\nfirst;1,5;-2\nsecond;0;4\n")
    ...     ctt.read_matrices(path)
    [array([[ 1.5, -2. ],
           [ 0. ,  4. ]])]

    Args:
        path: The file.
        sparse: Whether an edge list, or a matrix stored as sparse, is returned as a
            `scipy.sparse.csr_array`. A matrix stored as dense stays dense.
        edges: "directed" or "undirected" reads a table as an edge list of that kind.
            False reads it as a matrix, whatever it says.
        nodes: An edge list's nodes, in the order of the rows. It may add nodes that have no
            edge. The default is that of `read_nodes`.
        weights: The name of an edge list's column of weights, or its number from 1.
            False gives every edge the weight 1.
        header: Whether the first row holds column labels.
        row_labels: Whether a table's first column holds row labels.
        delimiter: The character between cells, or "tab", or "space" for any run of blanks.
        decimal: "." or ",". Naming it also allows marks between thousands.
        encoding: The encoding of a text that has no byte-order mark.

    Returns:
        The file's float64 or complex128 arrays, in stored order. A table is 2-D, a vector from
        NumPy or in brackets stays 1-D, and a scalar is 1×1.

    Raises:
        ValueError: The content is damaged, ambiguous or not finite numbers.
        OSError: The file is missing or unreadable.
        ImportError: A spreadsheet or a MATLAB 7.3 file needs the `files` extra.
        JobTooLargeError: The file is past 2^26 entries (nonzeros, if it stays sparse), the limit
            on its format's bytes, or the free memory.
    """
    name = os.fspath(path)
    options = Options(edges, weights, header, row_labels, delimiter, decimal, encoding)
    order = None if nodes is None else given_order(nodes)
    matrices = Files.read([name], options, order).matrices[name]
    if sparse or not any(map(scipy.sparse.issparse, matrices)):
        return matrices
    check_shapes(name, (m.shape for m in matrices), "Pass sparse=True to keep only its nonzeros.")
    return [m.toarray() if scipy.sparse.issparse(m) else m for m in matrices]


def read_nodes(
    *paths: str | os.PathLike[str],
    edges: Literal["directed", "undirected"] | None = None,
    weights: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[Node]:
    r"""The nodes of one or more edge lists, in the order of their matrices' rows and columns.

    To give several lists one numbering, pass the result to `read_matrices` as `nodes`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "links.csv")
    ...     _ = path.write_text("source,target\nhub,10\nhub,9\n")
    ...     ctt.read_nodes(path, edges="directed")
    [9, 10, 'hub']

    Args:
        *paths: The files.
        edges: "directed" or "undirected", for files that do not say.
        weights: The column of weights, as in `read_matrices`.
        header: Whether the first row holds column labels.
        delimiter: The character between cells, or "tab", or "space".
        decimal: "." or ",".
        encoding: The encoding of a text that has no byte-order mark.

    Returns:
        The distinct labels: numbers by value, and then names by code point.

    Raises:
        ValueError: No file is an edge list, or one is damaged or ambiguous.
        OSError: A file is missing or unreadable.
        JobTooLargeError: A file is past the limits of `read_matrices`.
    """
    if not paths:
        raise ValueError("read_nodes was given no path. Name at least one edge list.")
    options = Options(edges, weights, header, None, delimiter, decimal, encoding)
    return Files.read([os.fspath(path) for path in paths], options).listed_nodes()
