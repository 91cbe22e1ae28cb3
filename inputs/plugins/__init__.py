"""Loads the user's code, and keeps its runs repeatable.

Begin at `loading.py`.
"""
