"""Seeded random problems of many kinds."""
