"""The times and message counts of `ordered` and `relay`, as a recurrence over σ.

The functions are plain Python that Numba can also compile, so a short run need not load it.

Begin at `recurrence.py`.
"""
