"""The only code that joins media, methods, masks and reports."""
