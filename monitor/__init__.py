"""Hears what the nodes report, records convergence, and says how a run has ended.

A monitor listens to the host, and keeps a record. Begin at `record.py`, and then `cliques.py` or `actors.py`.
"""
