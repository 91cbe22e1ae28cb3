"""The forms of a cliques file. Each has `read`, which returns the cliques, or None if the file is not of that form."""
