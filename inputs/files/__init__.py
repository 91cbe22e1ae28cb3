"""Reads files as people save them, or refuses them with the cause.

Begin at `source.py`, which every reader is given.
"""
