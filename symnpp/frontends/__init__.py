"""The command, SciPy's calls and the notebook cell."""
