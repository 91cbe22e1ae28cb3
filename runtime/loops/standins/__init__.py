"""What the standard library does inside a node: its clocks, chance, names and output, and what it refuses.

Each file has a table of stand-ins. Begin at `installing.py`, which puts them in place for the length of a run.
"""
