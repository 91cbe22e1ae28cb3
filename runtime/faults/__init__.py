"""What can go wrong in a run. Each kind of fault is a type, which knows its flag, its words and its effect.

Begin at `fault.py`. The kinds are in `of_nodes.py` and `of_links.py`, and `flags.py` lists them.
"""
