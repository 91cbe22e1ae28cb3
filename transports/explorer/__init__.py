"""Every interleaving of the real actors, searched breadth first."""
