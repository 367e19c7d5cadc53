"""Boxes that reach infinity or a pole."""
