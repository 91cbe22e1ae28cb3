"""Tries every order of events on a few nodes.

Begin at `world.py`, and then `search.py`.
"""
