"""Graph files. To add a format, write a module here that fits `Format`, and name it in MARKED or SHAPED."""

# The formats are asked in this order. `--help` lists them, so this file imports none of them.
MARKED = (  # by a word or a sign of their own
    "numpy",
    "matlab",
    "graphml",
    "gexf",
    "mtx",
    "gml",
    "dot",
    "pajek",
    "cytoscape",
    "json",
    "dl",
    "dimacs",
    "rocketfuel",
    "graph6",
)
SHAPED = (  # only rows of names and numbers
    "konect",
    "metis",
    "dict",
    "arrows",
    "sections",
    "inet",
    "matrix",
    "multiline",
    "transposed",
    "counted",
    "targets",
    "sif",
    "adjlist",
    "edges",
)
FORMAT_NAMES = (*reversed(SHAPED), *MARKED, "csv", "tsv", "edgelist")
