"""The actor contract, reliable delivery as a layer on it, and the actor that users subclass."""
