"""σ(t), the order in which the cliques act, and the actor that hands it out.

Begin at `schedules.py`, and then `scheduler.py`.
"""
