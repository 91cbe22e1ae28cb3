"""A scenario and what is done with one: run, analyze, plan, sweep, explore and report."""
