"""`--schedule designed`: a periodic σ that is made for one network, on random probes and never on the values."""
