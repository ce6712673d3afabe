"""Formats that are known but not read, so that their refusal can name them."""

import re

from cirq_twotower.files.guards import suffix_of

_AS_EDGES = "Load it with networkx or igraph, and write it as an edge list."
_AS_ARRAYS = "Load it with the library that wrote it, and save it with np.savez."
_UNPACK = "Unpack it, or pack it as .zip, .gz, .bz2 or .xz."
_SAVE = "Write it with the command save."
_ASSIGNMENT = rb"\s*+(?:\w++ =\s*+)?"
_COMMENTS = rb"(?:\s*+[%#].*+)*+\s*+"

# What a file starts with, what it then is, and what to do.
_BY_CONTENT = (
    (_COMMENTS + rb"(?i:\*(?:vertices +\d|network\b))", "a Pajek graph", _AS_EDGES),
    (rb"(?s)\s*+<.{0,2000}?<(?:graphml|gexf)", "a GraphML or GEXF graph", _AS_EDGES),
    (_COMMENTS + rb"(?:(?:Creator|Version) .*+\s*+)*+graph\s*+\[", "a GML graph", _AS_EDGES),
    (rb'\s*+(?:strict )?(?:di)?graph(?: +[\w"]++)?\s*+\{', "a Graphviz graph", _AS_EDGES),
    (rb"(?:c(?:\s.*+)?\n)*+p +(?:edge|col|sp|max|tw) +\d+ +\d", "a DIMACS graph", _AS_EDGES),
    (rb'(?s)\s*+\{.*?"(?:nodes|links|edges)"\s*+:\s*+\[\s*+\{', "a graph in JSON", _AS_EDGES),
    (
        rb".*+\n(?: *+\d++){4,5} *+\r?\n(?i:[rcpiq][suhzr][ae]) {5}[ \d]++\r?\n *+\(",
        "a Harwell-Boeing or Rutherford-Boeing matrix",
        "Take its Matrix Market form, or convert it with scipy.io.hb_read and mmwrite.",
    ),
    (
        _ASSIGNMENT
        + rb"(?:<[\w ]+ sparse (?:array|matrix) of|\(\d+,(?: \d+\)\t|\d+\)  ++)(?!\(\d+,))",
        "a sparse matrix as SciPy or MATLAB prints it, which may leave entries out",
        "Save it with scipy.sparse.save_npz, or with MATLAB's save.",
    ),
    (
        _ASSIGNMENT + rb"(?:Common scale factor|1\.0e[-+]\d++ \*)",
        "a matrix as MATLAB or Octave shows it, rounded under a common factor",
        _SAVE,
    ),
    (_ASSIGNMENT + rb"Compressed Column Sparse", "a sparse matrix as Octave prints it", _SAVE),
    (rb"#.*+\n# GMT \w{3} \w{3} ", "an adjacency list from networkx", _AS_EDGES),
    (rb">>(?:graph|sparse)6<<", "a graph6 or sparse6 graph", _AS_EDGES),
    (rb"\x89HDF\r\n", "HDF5, but not from MATLAB", _AS_ARRAYS),
    (rb"PAR1\x15|ARROW1\0", "a Parquet or Arrow table", _AS_ARRAYS),
    (rb"\x80[\x02-\x05][\x95c\]}(]", "a pickle, neither text nor bare arrays", _AS_ARRAYS),
    (rb"RD[XA][23]\n|X\n\0\0\0", "R's data", "Save it with write.csv or Matrix::writeMM."),
    (rb"Octave-1-[LB]", "Octave's binary format", "Save it again with save -v7."),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "packed with 7-Zip, RAR or Zstandard", _UNPACK),
    (rb"\s*+(?i:<!doctype html|<html)", "a web page", "Download the data that it links to."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
)
# Their lines are bare numbers, which would pass for a table or an edge list.
_BY_SUFFIX = {".adjlist": "an adjacency list", ".sif": "a Cytoscape graph"}


def refuse_unsupported(start: bytes, name: str) -> None:
    """Raises if a file that starts so is of a format that is not read."""
    for pattern, kind, remedy in _BY_CONTENT:
        if re.match(pattern, start):
            raise ValueError(f"{name} is {kind}. That format is not read. {remedy}")
    if by_suffix := _BY_SUFFIX.get(suffix_of(name)):
        raise ValueError(f"{name} is {by_suffix}. That format is not read. {_AS_EDGES}")
