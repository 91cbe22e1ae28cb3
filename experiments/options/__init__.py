"""The options: what they are, the files that hold them, and their parsed form.

Begin at `scenario.py`, and then `settings.py`.
"""
