"""Link models: latency, loss and waits. The actors and the compiled engine use the same ones."""
