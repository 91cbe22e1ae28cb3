"""What gives the runtime its clock and its processes: SimPy, or MQTT."""
