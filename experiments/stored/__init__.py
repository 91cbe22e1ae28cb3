"""Results on disk, and the inputs that replay them."""
