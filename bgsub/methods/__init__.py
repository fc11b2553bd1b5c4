"""One file for each algorithm: plain functions on arrays."""
