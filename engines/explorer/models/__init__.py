"""What the explorer checks in each kind of system, and the words for its events.

Begin at `actors.py`.
"""
