"""The ring of Chord (Stoica and others, 2001), with ids as keys. All join through the first node."""

import cliquegossip as cg


class Chord(cg.Actor):
    overlay = True

    def on_start(self, node):
        self.successor = node.saved if node.id else node.saved or 0
        self.predecessor = None
        self.unanswered = 0
        node.set_timer("tick", node.random.uniform(0.01, 0.1))

    def between(self, node, low, key, high):
        return 0 < (key - low) % node.count < ((high - low) % node.count or node.count)

    def follow(self, node, successor):
        self.successor = successor
        node.save(successor)

    def on_timer(self, node, name):
        node.set_timer("tick", 0.05)
        if self.successor is None:
            node.send(0, ("find", node.id))
        else:
            self.unanswered += 1
            node.send(self.successor, ("notify",))

    def on_message(self, node, sender, message):
        match message:
            case "find", key if self.successor is not None:
                if self.between(node, node.id, key, self.successor) or key == self.successor:
                    node.send(key, ("found", self.successor if key != self.successor else node.id))
                else:
                    node.send(self.successor, message)
            case "found", successor if self.successor is None:
                self.follow(node, successor)
            case ("notify",):
                if self.predecessor is None or self.between(node, self.predecessor, sender, node.id):
                    self.predecessor = sender
                node.send(sender, ("before", self.predecessor))
            case "before", other if self.successor is not None:
                self.unanswered = 0
                if self.between(node, node.id, other, self.successor):
                    self.follow(node, other)


def one_ring(actors):
    successors = [actor.successor for actor in actors]
    assert successors == [*range(1, len(actors)), 0], f"the successors are {successors}"
