"""The synthetic scenes that generate.py films."""
