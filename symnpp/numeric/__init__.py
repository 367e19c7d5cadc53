"""Floating-point machinery that knows no search: LP engines, estimators, and the tape."""
