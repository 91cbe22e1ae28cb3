"""What carries messages and time: SimPy, MQTT, the compiled engine and the explorer."""
