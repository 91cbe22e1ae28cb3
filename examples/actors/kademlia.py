"""Kademlia (Maymounkov and Mazières, 2002), with await. Each node joins, stores a value, and looks up another.

A node reports 1 once it has found that value.

cliquegossip run ring:200 --actor examples/actors/kademlia.py:Kademlia --latency uniform:10ms:80ms --loss 0.05
"""

import asyncio
import hashlib
from functools import cache

import cliquegossip as cg


@cache
def key_of(name):
    """Nodes and values have their places among the same 160-bit keys."""
    return int.from_bytes(hashlib.sha1(str(name).encode()).digest())


class Kademlia(cg.Actor):
    """One peer of the table. It keeps its contacts in buckets by their distance."""

    overlay = True

    def __init__(self, k=8, alpha=3, timeout=0.5, joining=5.0):
        self.k = k  # contacts in a bucket, and copies of a value
        self.alpha = alpha  # questions at a time
        self.timeout = timeout
        self.joining = joining  # seconds in which all nodes join
        self.buckets = {}  # by the length of the distance. In each, the contact that was last seen comes last
        self.stored = {}

    async def on_start(self, node):
        node.report(0)
        await asyncio.sleep(self.joining * node.id / node.count)
        await self.join(node)
        await asyncio.sleep(self.joining)
        await self.refresh(node)
        await asyncio.sleep(self.joining)  # until all have refreshed, a look-up may miss the closest nodes
        await self.put(node, f"value {node.id}", node.name)
        await asyncio.sleep(4 * self.joining)
        wanted = f"value {(node.id + node.count // 2) % node.count}"
        began = node.now
        _, value = await self.look_up(node, key_of(wanted), wants_value=True)
        node.log(wanted=wanted, found=value, took=node.now - began)
        node.report(value is not None)

    def answer(self, values):
        return [1]

    def on_call(self, node, sender, message):
        self.meet(node, sender)
        match message:
            case "store", key, value:
                self.stored[key] = value
            case "find", key:
                return self.closest(key), self.stored.get(key)

    async def join(self, node):
        """All know the first node. If that seems silent, they try again."""
        while node.id and not any(self.buckets.values()):
            self.meet(node, 0)
            await self.look_up(node, key_of(node.id))

    async def refresh(self, node):
        """Look up a random key in the range of each bucket, to meet those who have joined since."""
        for length in range(min(self.buckets, default=161), 161):
            await self.look_up(node, key_of(node.id) ^ node.random.randrange(2 ** (length - 1), 2**length))

    async def put(self, node, name, value):
        holders, _ = await self.look_up(node, key_of(name))
        await asyncio.gather(*(self.ask(node, holder, ("store", key_of(name), value)) for holder in holders))

    async def look_up(self, node, key, wants_value=False):
        """Return the k closest nodes that answer, and the value if it is wanted and one of them has it."""
        known = set(self.closest(key))
        asked = {node.id}
        silent = {node.id}
        value = self.stored.get(key) if wants_value else None
        while True:
            closest = sorted(known - silent, key=lambda other: key_of(other) ^ key)[: self.k]
            next_ones = [other for other in closest if other not in asked][: self.alpha]
            if value is not None or not next_ones:
                return closest, value
            asked.update(next_ones)
            answers = await asyncio.gather(*(self.ask(node, other, ("find", key)) for other in next_ones))
            for other, answer in zip(next_ones, answers):
                if answer is None:
                    silent.add(other)
                    continue
                known.update(answer[0])
                if wants_value and answer[1] is not None:
                    value = answer[1]

    async def ask(self, node, other, message):
        """A contact that is silent twice is dropped, which makes room in its bucket."""
        for _ in range(2):
            try:
                answer = await node.call(other, message, timeout=self.timeout)
            except TimeoutError:
                continue
            self.meet(node, other)
            return answer
        self.bucket_of(node, other).pop(other, None)
        return None

    def meet(self, node, other):
        bucket = self.bucket_of(node, other)
        bucket.pop(other, None)
        if len(bucket) < self.k:
            bucket[other] = node.now

    def bucket_of(self, node, other):
        return self.buckets.setdefault((key_of(node.id) ^ key_of(other)).bit_length(), {})

    def closest(self, key):
        contacts = (other for bucket in self.buckets.values() for other in bucket)
        return sorted(contacts, key=lambda other: key_of(other) ^ key)[: self.k]
