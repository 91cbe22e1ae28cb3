"""Clique gossip compiled with Numba. It works out the states and the times without sending a message.

Begin at `drive.py`.
"""
