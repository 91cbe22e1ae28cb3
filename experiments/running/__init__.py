"""One run, from its loaded inputs to its result, on the best engine.

Begin at `base.py`, and then `cliques.py` or `actors.py`.
"""
