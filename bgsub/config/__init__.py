"""Settings, from flags, a config or Python. Imports no NumPy."""
