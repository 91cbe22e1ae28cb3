"""Single-decree Paxos (Lamport, 1998). Every node proposes its own value until it has learnt the decision."""

from dataclasses import dataclass

import cliquegossip as cg


@dataclass(frozen=True)
class Prepare:
    ballot: tuple


@dataclass(frozen=True)
class Promise:
    ballot: tuple
    accepted: tuple | None


@dataclass(frozen=True)
class Accept:
    ballot: tuple
    value: str


@dataclass(frozen=True)
class Accepted:
    ballot: tuple
    value: str


class Paxos(cg.Actor):
    def on_start(self, node):
        self.promised, self.accepted, self.round = node.saved or ((0, 0), None, 0)
        self.ballot = None
        self.decided = None
        node.set_timer("propose", node.random.uniform(0.005, 0.05))

    def persist(self, node):
        node.save((self.promised, self.accepted, self.round))

    def on_timer(self, node, name):
        if self.decided is None:
            self.round = max(self.round, self.promised[0]) + 1
            self.persist(node)
            self.ballot = self.round, node.id
            self.promises = {}
            self.votes = set()
            self.sent = False
            node.send(range(node.count), Prepare(self.ballot))
            node.set_timer("propose", node.random.uniform(0.02, 0.1))

    def on_message(self, node, sender, message):
        quorum = node.count // 2 + 1
        match message:
            case Prepare(ballot) if ballot > self.promised:
                self.promised = ballot
                self.persist(node)
                node.send(sender, Promise(ballot, self.accepted))
            case Promise(ballot, accepted) if ballot == self.ballot and not self.sent:
                self.promises[sender] = accepted
                if len(self.promises) >= quorum:
                    seen = [one for one in self.promises.values() if one]
                    self.sent = True
                    node.send(range(node.count), Accept(self.ballot, max(seen)[1] if seen else f"v{node.id}"))
            case Accept(ballot, value) if ballot >= self.promised:
                self.promised = ballot
                self.accepted = ballot, value
                self.persist(node)
                node.send(sender, Accepted(ballot, value))
            case Accepted(ballot, value) if ballot == self.ballot:
                self.votes.add(sender)
                if len(self.votes) >= quorum and self.decided is None:
                    self.decided = value
                    node.log(decided=value, ballot=ballot)


def agreement(actors):
    values = {row["decided"] for row in actors.events}
    assert len(values) <= 1, f"decided {sorted(values)}"
