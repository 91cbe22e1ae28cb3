"""An asyncio event loop for each life of a node, which the host drives on its own time.

The loop is asyncio's own selector loop, with its transports, servers and TLS. Only what lies below that is
simulated: `sockets` is the node's network stack, and `standins` has its clocks, its chance and its guards.
Begin at `loop.py`.
"""
