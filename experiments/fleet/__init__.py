"""A fleet: each node is a process of its own, and none is in charge.

Begin at `member.py`.
"""
