"""What every folder needs: the error type, limits, units, names, arrays, keyed draws and the codec."""
