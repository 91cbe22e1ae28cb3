"""Clique gossip's messages, its node actors and their exchange policies."""
