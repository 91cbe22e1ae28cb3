"""A node's network stack: what `socket.socket` makes inside a node, and the UDP and TCP below it.

Begin at `ports.py`, which hands each packet to its socket. `connection.py` is the TCP.
"""
