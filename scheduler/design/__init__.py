"""The search behind `--schedule designed`.

Begin at `search.py`.
"""
