"""One file for each thing done with a scenario."""
