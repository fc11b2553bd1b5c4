"""`bgsub run` for many inputs: finding them, naming their folders, and sharing out the work."""
