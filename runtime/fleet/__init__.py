"""One node by itself, which talks to its peers over UDP or MQTT, with no coordinator.

Begin at `host.py`. `post.py` decides which packets count.
"""
