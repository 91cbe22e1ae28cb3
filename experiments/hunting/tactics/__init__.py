"""The ways in which a run's faults are placed. Begin at `tactic.py`, and then `recipes.py`."""
