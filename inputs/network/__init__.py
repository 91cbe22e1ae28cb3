"""The graph, its generators, clique covers and the line graph."""
