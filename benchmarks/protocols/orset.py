"""An observed-remove set (Shapiro and others, 2011). Each change is sent until it is acknowledged."""

import cliquegossip as cg


class Orset(cg.Actor):
    def on_start(self, node):
        self.items, self.removed, self.changes = node.saved or ({}, set(), [])  # the items are by their tags
        self.owed = {(peer, number) for peer in node.neighbours for number in range(len(self.changes))}
        node.set_timer("change", node.random.uniform(0.01, 0.05))
        node.set_timer("again", 0.1)

    def persist(self, node):
        node.save((self.items, self.removed, self.changes))

    def on_timer(self, node, name):
        if name == "again":
            for peer, number in sorted(self.owed):
                node.send(peer, (*self.changes[number], number))
            if self.owed or len(self.changes) < 4:
                node.set_timer("again", 0.1)
        elif len(self.changes) < 4:
            self.change(node, node.choose("xy"))
            node.set_timer("change", node.random.uniform(0.01, 0.05))

    def change(self, node, item):
        number = len(self.changes)
        seen = tuple(sorted(tag for tag, held in self.items.items() if held == item))
        change = ("remove", item, seen) if seen else ("add", item, ((node.id, number),))
        self.changes.append(change)
        self.apply(node, *change)
        self.owed |= {(peer, number) for peer in node.neighbours}
        node.send(node.neighbours, (*change, number))

    def on_message(self, node, sender, message):
        if message[0] == "got":
            self.owed.discard((sender, message[1]))
        else:
            self.apply(node, *message[:3])
            node.send(sender, ("got", message[3]))

    def apply(self, node, kind, item, tags):
        for tag in tags:
            if kind == "remove":
                self.removed.add(tag)
                self.items.pop(tag, None)
            elif tag not in self.removed:
                self.items[tag] = item
        self.persist(node)


def converged(actors):
    sets = [sorted(set(actor.items.values())) for actor in actors]
    assert all(one == sets[0] for one in sets), f"the sets are {sets}"
