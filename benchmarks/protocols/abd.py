"""A register of many writers over majorities (Attiya, Bar-Noy and Dolev, 1995). It refuses to compare and swap."""

import cliquegossip as cg


class Abd(cg.Actor):
    def on_start(self, node):
        self.tag, self.value = node.saved or ((0, 0), None)
        self.asking = {}  # by the request's id: the request, and who holds what
        self.storing = {}  # the request, its result, and who has stored

    def on_request(self, node, request):
        if request.op == "cas":
            node.refuse(request)
            return
        self.asking[request.id] = request, {}
        node.send(range(node.count), ("query", request.id))

    def on_message(self, node, sender, message):
        match message:
            case "query", number:
                node.send(sender, ("holds", number, self.tag, self.value))
            case "holds", number, tag, value if number in self.asking:
                request, held = self.asking[number]
                held[sender] = tag, value
                if 2 * len(held) > node.count:
                    del self.asking[number]
                    self.store(node, request, *max(held.values(), key=lambda one: one[0]))
            case "store", number, tag, value:
                if tag > self.tag:
                    self.tag = tag
                    self.value = value
                    node.save((tag, value))
                node.send(sender, ("stored", number))
            case "stored", number if number in self.storing:
                request, result, stored = self.storing[number]
                stored.add(sender)
                if 2 * len(stored) > node.count:
                    del self.storing[number]
                    node.reply(request, result)

    def store(self, node, request, tag, value):
        if request.op == "write":
            tag = tag[0] + 1, request.id
            value = request.args[0]
        self.storing[request.id] = request, value if request.op == "read" else None, set()
        node.send(range(node.count), ("store", request.id, tag, value))
