"""From a frame and its background to a mask: noise, shadows, regions and outlines."""
