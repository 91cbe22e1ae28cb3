"""`cg.Actor`, and what lets the runtime carry one.

Begin at `actor.py` and `node.py`, which users see, and then `adapter.py`.
"""
