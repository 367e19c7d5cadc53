"""Bounds for long sums: tangent planes of a convex problem, and cells of one whose parts are few-linked."""
