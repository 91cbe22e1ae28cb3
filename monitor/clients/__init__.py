"""Clients' workloads, and whether what they saw is right."""
