"""From frames and a decomposition to a clean background, masks and objects."""
