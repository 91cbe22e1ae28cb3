"""The actors at the nodes: the members of cliques here, and users' own in `actors`.

Begin at `node.py`, which tells a member's life from top to bottom.
"""
