"""Branch-and-bound and its parts."""
