"""Learns backgrounds from frames as they stream by, and splits each frame."""
