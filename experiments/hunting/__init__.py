"""Many short runs under faults that are drawn, and the fewest faults that still break a check."""
