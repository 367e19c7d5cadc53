"""A canonical problem as quantities, tied by linear rows and simple relations, and then as arrays."""
