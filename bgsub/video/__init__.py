"""Reading and writing pictures: the only code that knows containers and codecs."""
