"""The story of a violation in a run of actors: its causal past, and what each event in that changed.

The run is made again before a `Witness`. Begin at `telling.py`.
"""
