"""Frames to a video, a sequence of images or a stack."""
