"""Readers and writers: the only code that knows containers and codecs."""
