"""The parts of `hunt`, in their order: `survey`, `search` with a `nemesis`, `shrinking` and `telling`.

Begin at `experiments/hunt.py`, which calls them.
"""
