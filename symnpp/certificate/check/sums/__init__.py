"""Checks the bounds that stand in place of a tree: those of convex problems and of sums of parts."""
