"""σ(t): the schedules, the paces and the scheduler actor."""
