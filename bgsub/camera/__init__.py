"""A camera that moves: telling that it does, registering its frames, and their background."""
