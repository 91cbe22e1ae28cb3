"""Carries any actors, in simulated time or over MQTT. It knows nothing of cliques or of users' classes.

Begin at `contract.py`, which says what an actor is, and then `host.py`, which carries out its commands.
"""
