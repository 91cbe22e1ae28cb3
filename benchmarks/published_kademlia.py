"""The `kademlia` package on many nodes, of which 100 store and look up a key: `python published_kademlia.py NODES`."""

import asyncio
import json
import sys

from kademlia.network import Server

import cliquegossip as cg

PORT = 8468


async def main(node):
    server = Server()
    await server.listen(PORT)
    await asyncio.sleep(50 * node.id / node.count)
    if node.id:
        await server.bootstrap([(node.address_of(node.random.randrange(node.id)), PORT)])
    if node.id < 100:
        await asyncio.sleep(60 - node.now)
        await server.set(f"key {node.id}", node.id)
        await asyncio.sleep(70 - node.now)
        node.log(found=await server.get(f"key {99 - node.id}"))


if __name__ == "__main__":
    result = cg.run(f"ring:{sys.argv[1]}", actor=main, latency="uniform:10ms:80ms", until="80s")
    # Version 2.2.3 asks nobody for a key in its last bucket, if that and the one before it are empty.
    found = sum(row["found"] == 100 - int(row["node"]) for row in result.events)
    print(json.dumps({"messages": result.summary["messages"]["sent"], "found": found}))
