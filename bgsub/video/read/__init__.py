"""Any input, as frames of one size with true times."""
