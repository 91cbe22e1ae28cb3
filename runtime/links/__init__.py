"""What a link does to a message: its latency and its loss.

Begin at `links.py`.
"""
