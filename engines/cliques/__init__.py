"""The compiled engine: the ordered exchange as a recurrence, with no event queue."""
