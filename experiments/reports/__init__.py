"""The HTML reports, and what is kept of a run to draw them.

Begin at `page.py`, and then `run_page.py`.
"""
