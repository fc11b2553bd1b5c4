"""JSON, CSV, HTML and terminal tables."""
