"""Hosts, media and changes: what carries any actors, on any transport."""
