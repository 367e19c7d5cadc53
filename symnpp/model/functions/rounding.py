"""Floating-point operations with a stated direction of error.

The allowances assume that the C library's functions are within four units in the last place. Sines and cosines may be
off by `ranges.doubt_at` more, and nothing is assumed of them far out.
"""

from __future__ import annotations

import math

INF = math.inf
LARGEST = 1.7e308
#: Covers underflow.
TINY = 1e-300
#: Twice the unit roundoff.
EPSILON = 2.23e-16
#: The relative error of one library function or of a few arithmetic operations.
FEW_ROUNDINGS = 1.5e-15
#: The relative error of y^α when α is itself rounded: up to |ln y^α| <= 745 roundings of α, and of 1/α.
ROUNDED_POWER = 5e-13


def outward(value: float, error: float, direction: float) -> float:
    """Moves a computed value by its relative error: up for direction +1, down for -1."""
    if math.isinf(value):
        return value if value * direction > 0 else -direction * LARGEST
    return value + direction * (abs(value) * error + TINY)


def times(a: float, b: float, direction: float) -> float:
    """An end of an interval product, where 0·∞ is 0."""
    return 0.0 if a == 0 or b == 0 else outward(a * b, FEW_ROUNDINGS, direction)
