"""Text, files and SymPy objects to a `Model`."""
