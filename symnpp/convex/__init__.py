"""Closes a convex problem with tangent planes at its optimum."""
