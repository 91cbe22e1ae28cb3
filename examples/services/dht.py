"""The `kademlia` package, as published, on simulated nodes. Node 1 writes a key again and again, and reads it back.

It needs `pip install kademlia==2.2.3`. A run with no faults is fine, and each hunt finds a fault of that version:

cliquegossip hunt complete:4 --actor examples/services/dht.py:main --until 60s --faults partition
cliquegossip hunt complete:4 --actor examples/services/dht.py:main --until 60s --param forgiving=true
"""

import asyncio

from kademlia.network import Server

PORT = 8468


async def main(node, forgiving=False):
    """If it is `forgiving`, it takes an exception in `set` for a write that has failed."""
    server = Server(ksize=2)
    await server.listen(PORT)
    await asyncio.sleep(node.id)
    await server.bootstrap([(node.address_of(other), PORT) for other in range(node.count) if other != node.id])
    if node.id != 0:
        return
    await asyncio.sleep(node.count)
    for value in range(1, 6):
        try:
            is_stored = await server.set("key", value)
        except ValueError:
            if not forgiving:
                raise
            is_stored = False
        if is_stored:
            read = await server.get("key")
            node.log(wrote=value, read=read)
            assert read in (value, None), f"it wrote {value}, and then read {read}"
        await asyncio.sleep(5)
