"""Cuts: their kinds, their pool, and the rounds in which they are sought."""
