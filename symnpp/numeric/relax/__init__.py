"""A box to linear rows that hold on it."""
