"""Chain replication (van Renesse and Schneider, 2004) of a register, on a chain that never changes."""

import cliquegossip as cg


class Chain(cg.Actor):
    def on_start(self, node):
        self.updates = node.saved or []
        self.passed = 0  # how many of them the next node is known to have
        node.set_timer("again", 0.05)

    def on_request(self, node, request):
        node.send(node.count - 1 if request.op == "read" else 0, ("request", request))

    def on_timer(self, node, name):
        for index in range(self.passed, min(len(self.updates), self.passed + 4)):
            self.pass_on(node, index)
        node.set_timer("again", 0.05)

    def on_message(self, node, sender, message):
        match message:
            case "request", request if request.op == "read":
                node.reply(request, self.value())
            case "request", request if request not in self.updates:
                self.take(node, request)
            case "update", index, request:
                if index == len(self.updates):
                    self.take(node, request)
                node.send(sender, ("has", len(self.updates)))
            case "has", count:
                self.passed = max(self.passed, count)

    def take(self, node, request):
        result = self.value() == request.args[0] if request.op == "cas" else None
        self.updates.append(request)
        node.save(self.updates)
        if node.id == node.count - 1:
            node.reply(request, result)
        self.pass_on(node, len(self.updates) - 1)

    def pass_on(self, node, index):
        if node.id < node.count - 1:
            node.send(node.id + 1, ("update", index, self.updates[index]))

    def value(self):
        value = None
        for request in self.updates:
            if request.op == "write" or value == request.args[0]:
                value = request.args[-1]
        return value
