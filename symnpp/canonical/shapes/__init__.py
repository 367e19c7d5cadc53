"""Shapes that a typed problem can have: convex, a sum of parts, or components."""
