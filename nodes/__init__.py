"""The actor contract, the messages, the node actor and its exchange policies."""
