"""Searches with the simulator, for `tuned` and `steady`."""
