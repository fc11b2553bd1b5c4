"""Text files, lists and matrices, as people and spreadsheets save them."""
