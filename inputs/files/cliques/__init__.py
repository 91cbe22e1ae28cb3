"""The forms of a cliques file.

Begin at `plain.py`.
"""
