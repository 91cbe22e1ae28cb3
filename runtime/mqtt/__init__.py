"""The transport across processes: a coordinator, its workers, and a broker between them.

Begin at `launch.py`. `wire.py` has all that they say to each other.
"""
