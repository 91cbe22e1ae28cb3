"""The forms of a cliques file."""
