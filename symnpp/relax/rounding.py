"""Floating-point operations with a stated direction of error.

The allowances assume that the C library's exp, log and pow are within two units in the last place.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.arrays import EXP, LOG, XLOG
from symnpp.kernel import helper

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


@helper
def outward(value: float, error: float, direction: float) -> float:
    """Moves a computed value by its relative error: up for direction +1, down for -1."""
    if math.isinf(value):
        return value if value * direction > 0 else -direction * LARGEST
    return value + direction * (abs(value) * error + TINY)


@helper
def times(a: float, b: float, direction: float) -> float:
    """An end of an interval product, where 0·∞ is 0."""
    return 0.0 if a == 0 or b == 0 else outward(a * b, FEW_ROUNDINGS, direction)


@helper
def curve(kind: int, alpha: float, y: float) -> float:
    """exp y, ln y, y·ln y or y^α, with their limits at 0 and ∞. Only exp takes a negative y."""
    if kind == EXP:
        return np.float64(math.exp(y) if y < 709.78 else INF)
    if kind == LOG:
        return np.float64(math.log(y) if y > 0 else -INF)
    if kind == XLOG:
        return np.float64(y * math.log(y) if y > 0 else 0.0)
    if alpha == 2:
        return y * y
    return y if alpha == 1 else np.float64(abs(y)) ** alpha


@helper
def curve_error(alpha: float) -> float:
    return FEW_ROUNDINGS if alpha == np.floor(alpha) else ROUNDED_POWER


@helper
def curve_end(kind: int, alpha: float, y: float, error: float, direction: float) -> float:
    """A bound on `curve` that keeps the exact values 0^α = 0, ln 1 = 0 and exp 0 = 1, and never changes sign."""
    value = curve(kind, alpha, y)
    if kind == LOG or kind == XLOG:
        return value if y == 1 else outward(value, error, direction)
    if y == 0 or (kind != EXP and (y == 1 or alpha == 1)):
        return min(value, LARGEST) if direction < 0 else value
    return max(0.0, outward(value, error, direction))
