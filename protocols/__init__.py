"""What a clique step computes. `analysis` has the theory of it, and none of this knows of messages.

Begin at `base.py`, and then `average.py`.
"""
