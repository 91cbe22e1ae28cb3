"""Every interleaving of the real actors: a full search, and a reduced one that proves the same."""
