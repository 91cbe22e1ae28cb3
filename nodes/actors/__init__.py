"""The actor that users subclass, and reliable delivery as a layer."""
