"""Techniques that bound the whole problem in a way of their own, beside the tree."""
