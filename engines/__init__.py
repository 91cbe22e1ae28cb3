"""Other ways to run the same actors: the `explorer`, compiled `cliques`, and the `compiler` for users' actors.

Each gives what the interpreted actors of `runtime` would. Begin at the `__init__.py` of the one that you need.
"""
