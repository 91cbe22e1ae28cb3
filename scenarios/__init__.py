"""The options, their files, and the system that they describe."""
