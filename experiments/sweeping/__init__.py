"""The parts of `sweep`: its grid, and the folder that lets it resume.

Begin at `experiments/sweep.py`, which calls them.
"""
