"""Records convergence and checks invariants."""
