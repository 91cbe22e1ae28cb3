"""What everything else rests on: errors, limits, units, random draws, and values as bytes.

Begin at `chance.py`, which is why a seed repeats a run.
"""
