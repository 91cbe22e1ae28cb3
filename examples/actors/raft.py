"""Raft (Ongaro and Ousterhout, 2014) as one linearizable register. Every request goes through the log, reads too.

cliquegossip run complete:5 --actor examples/actors/raft.py:Raft --workload register --until 2s --crash 1@500ms+1s
cliquegossip hunt complete:5 --actor examples/actors/raft.py:Raft --workload register --until 2s --runs 200 \
    --invariant examples/actors/raft.py:one_leader_a_term --invariant examples/actors/raft.py:one_history
"""

import cliquegossip as cg


class Raft(cg.Actor):
    def __init__(self, timeout=0.05, heartbeat=0.015, batch=4):
        self.timeout, self.heartbeat, self.batch = timeout, heartbeat, batch

    def on_start(self, node):
        self.term, self.vote, self.log = node.saved or (0, None, [(0, None)])  # an entry is (term, request)
        self.role, self.leader, self.committed = "follower", None, 0
        self.value, self.done = None, set()
        self.wait(node)

    def persist(self, node):
        node.save((self.term, self.vote, self.log))

    def wait(self, node):
        node.set_timer("election", self.timeout * (1 + node.random.random()))

    def on_timer(self, node, name):
        if name == "election":
            self.term, self.vote, self.role, self.votes = self.term + 1, node.id, "candidate", {node.id}
            self.persist(node)
            self.wait(node)
            node.send(node.neighbours, ("ask", self.term, self.log[-1][0], len(self.log)))
        elif self.role == "leader":
            for peer in node.neighbours:
                self.replicate(node, peer)
            node.set_timer("heartbeat", self.heartbeat)

    def on_message(self, node, sender, message):
        kind, term, *rest = message
        if term > self.term:
            if self.role == "leader":
                self.wait(node)
            self.term, self.vote, self.role, self.leader = term, None, "follower", None
            self.persist(node)
        getattr(self, f"got_{kind}")(node, sender, term, *rest)

    # Elections

    def got_ask(self, node, sender, term, last_term, length):
        up_to_date = (last_term, length) >= (self.log[-1][0], len(self.log))
        if term == self.term and self.vote in (None, sender) and up_to_date:
            self.vote = sender
            self.persist(node)  # before the vote leaves
            self.wait(node)
            node.send(sender, ("vote", term))

    def got_vote(self, node, sender, term):
        if self.role == "candidate" and term == self.term:
            self.votes.add(sender)
            if 2 * len(self.votes) > node.count:
                self.role, self.leader = "leader", node.id
                self.next = dict.fromkeys(node.neighbours, len(self.log))
                self.matched = dict.fromkeys(node.neighbours, 0)
                node.log(elected=True, term=self.term)
                node.cancel_timer("election")
                self.on_timer(node, "heartbeat")

    # The log

    def on_request(self, node, request):
        if self.role == "leader":
            self.log.append((self.term, request))
            self.persist(node)
        elif self.leader in (None, node.id):
            node.refuse(request)
        else:
            node.send(self.leader, ("forward", self.term, request))

    def got_forward(self, node, sender, term, request):
        if self.role == "leader":  # another copy of it may yet be taken, so it is never refused here
            self.on_request(node, request)

    def replicate(self, node, peer):
        at = self.next[peer]
        entries = tuple(self.log[at : at + self.batch])
        node.send(peer, ("append", self.term, at, self.log[at - 1][0], entries, self.committed))

    def got_append(self, node, sender, term, at, earlier_term, entries, committed):
        if term == self.term:
            self.role, self.leader = "follower", sender
            self.wait(node)
        if term < self.term or at > len(self.log) or self.log[at - 1][0] != earlier_term:
            node.send(sender, ("lacks", self.term, max(1, min(at - self.batch, len(self.log)))))
            return
        for index, entry in enumerate(entries, at):
            if index == len(self.log) or self.log[index][0] != entry[0]:  # a late append must not cut what agrees
                self.log[index:] = entries[index - at :]
                self.persist(node)
                break
        self.apply(node, min(committed, at + len(entries) - 1))
        node.send(sender, ("holds", self.term, at + len(entries) - 1))

    def got_lacks(self, node, sender, term, at):
        if self.role == "leader" and term == self.term and at < self.next[sender]:
            self.next[sender] = at
            self.replicate(node, sender)

    def got_holds(self, node, sender, term, index):
        if self.role == "leader" and term == self.term and index >= self.next[sender] - 1:
            self.matched[sender], self.next[sender] = max(index, self.matched[sender]), index + 1
            held = sorted([len(self.log) - 1, *self.matched.values()])[(node.count - 1) // 2]  # by a majority
            if self.log[held][0] == self.term:  # an earlier term's entry can still be overwritten
                self.apply(node, held)

    def apply(self, node, upto):
        while self.committed < upto:
            self.committed += 1
            term, request = self.log[self.committed]
            if self.role == "leader":
                node.log(committed=self.committed, of_term=term)
            if request not in self.done:  # a forward that came twice is in the log twice
                self.done.add(request)
                self.execute(node, request)
            node.report(self.committed)

    def execute(self, node, request):
        result = self.value if request.op == "read" else None
        if request.op == "cas":
            result = self.value == request.args[0]
        if request.op == "write" or (request.op == "cas" and result):
            self.value = request.args[-1]
        if self.role == "leader":
            node.reply(request, result)


def one_leader_a_term(actors):
    terms = [row["term"] for row in actors.events if "elected" in row]
    assert len(terms) == len(set(terms)), f"two leaders in one of the terms {terms}"


def one_history(actors):
    """What one node has committed, no other has committed otherwise, and no leader of a later term lacks."""
    furthest = max(actors, key=lambda actor: actor.committed)
    for actor in actors:
        index = furthest.committed if actor.role == "leader" and actor.term >= furthest.term else actor.committed
        assert actor.log[index : index + 1] == furthest.log[index : index + 1], f"entry {index} has two histories"
