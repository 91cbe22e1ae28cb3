"""The actors across processes and hosts, through an MQTT broker."""
