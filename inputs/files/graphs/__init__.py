"""Graph files. To add a format, enter its reader in `reading.FORMATS`, and name it in MARKED or SHAPED.

Begin at `reading.py`.
"""

# The formats are asked in this order. `--help` lists them, so this file imports none of them.
# These are known by a word or a sign of their own:
MARKED: tuple[str, ...] = ("numpy", "matlab", "graphml", "gexf", "mtx", "gml", "dot", "pajek", "cytoscape", "json")
MARKED += ("dl", "dimacs", "rocketfuel", "graph6")
# These are only rows of names and numbers:
SHAPED: tuple[str, ...] = ("konect", "metis", "dict", "arrows", "sections", "inet", "matrix", "multiline")
SHAPED += ("transposed", "counted", "targets", "sif", "adjlist", "edges")
FORMAT_NAMES = (*reversed(SHAPED), *MARKED, "csv", "tsv", "edgelist")
