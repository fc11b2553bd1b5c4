"""Shared kernels, linear algebra and the thread budget."""
