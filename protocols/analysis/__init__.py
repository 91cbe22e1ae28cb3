"""The matrix model: whether a protocol converges, how fast, and plans that end exactly.

Begin at `model.py`.
"""
