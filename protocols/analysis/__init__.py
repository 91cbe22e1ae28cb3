"""The matrix model and its theory. It knows nothing of actors, so it can be their oracle."""
