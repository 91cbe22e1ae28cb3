"""Graphs, the cliques that cover them, and links that move.

Begin at `graph.py`.
"""
