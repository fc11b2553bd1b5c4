"""Learning a background from samples, and fitting it to each frame."""
