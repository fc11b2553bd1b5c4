"""Scores of masks against their truth."""
