"""A user's own study: one NumPy function, fitted to the same contract as the built-in studies by `assembly.py`."""
