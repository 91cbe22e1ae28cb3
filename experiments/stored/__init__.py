"""Results on disk, and the copies of inputs that replay them.

Begin at `folder.py`.
"""
