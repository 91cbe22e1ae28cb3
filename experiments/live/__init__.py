"""`--live`: a page that shows a run as it goes, and lets a person break it.

Begin at `session.py`.
"""
