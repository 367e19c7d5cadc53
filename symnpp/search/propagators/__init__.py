"""Techniques that narrow one box."""
