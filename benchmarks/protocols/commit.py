"""Two-phase commit with presumed abort (Gray, 1978; Mohan and Lindsay, 1983). The first node coordinates."""

import cliquegossip as cg


class Commit(cg.Actor):
    def on_start(self, node):
        self.stage, self.outcome = node.saved or ("new", None)
        self.yes = set()
        if node.id == 0 and self.stage == "new":
            node.set_timer("begin", 0.01)
        elif node.id == 0:
            self.decide(node, self.outcome or "abort")
        else:
            node.set_timer("worry", 0.1)

    def persist(self, node):
        node.save((self.stage, self.outcome))

    def decide(self, node, outcome):
        if self.outcome is None:
            self.outcome = outcome
            self.persist(node)
            node.log(outcome=outcome)
        if node.id == 0:
            node.send(node.neighbours, ("outcome", self.outcome))

    def on_timer(self, node, name):
        if name == "begin":
            self.stage = "asking"
            self.persist(node)
            node.send(node.neighbours, ("prepare",))
            node.set_timer("give up", 0.05)
        elif self.outcome is None and self.stage == "prepared":
            node.send(0, ("ask",))
            node.set_timer("worry", 0.1)
        elif self.outcome is None:
            self.decide(node, "abort")

    def on_message(self, node, sender, message):
        match message:
            case ("prepare",) if self.outcome is None and self.stage == "new":
                if node.random.random() < 0.9:
                    self.stage = "prepared"
                    self.persist(node)  # before the vote leaves
                    node.send(0, ("vote", True))
                else:
                    self.decide(node, "abort")
                    node.send(0, ("vote", False))
            case ("vote", True):
                self.yes.add(sender)
                if len(self.yes) == len(node.neighbours):
                    self.decide(node, "commit")
            case ("vote", False):
                self.decide(node, "abort")
            case ("ask",) if self.outcome:
                node.send(sender, ("outcome", self.outcome))
            case ("outcome", outcome):
                self.decide(node, outcome)


def atomic(actors):
    assert len({row["outcome"] for row in actors.events}) <= 1, "one commits and another aborts"
