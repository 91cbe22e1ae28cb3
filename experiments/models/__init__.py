"""From the settings to a system of actors. This is where files are read and plug-ins are loaded.

Begin at `gossip.py` for cliques, or at `actors.py`.
"""
