"""Ranges and McCormick's rows for w = a·b.

A row is side·w - slope_a·a - slope_b·b >= constant. At a corner (a0, b0) of the box, (a - a0)(b - b0) has one sign on
the whole box: + at the corners (low, low) and (high, high), - at the other two. So side·(w - b0·a - a0·b + a0·b0) >= 0.
"""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, outward, times
from symnpp.runtime.kernel import FloatTable

_MAX_CORNER = 1e14


def _ratio_end(top: float, near: float, far: float) -> float:
    """A lower bound on top/y for y > 0 in [near, far]."""
    if top == 0 or (top > 0 and far == INF):
        return 0.0
    if top < 0 and near == 0:
        return -INF
    return outward(top / (far if top > 0 else near), FEW_ROUNDINGS, -1.0)


def factor_range(box: FloatTable, w: int, divisor: int, j: int, nonzero: bool) -> tuple[float, float]:
    """The hull of w/divisor within column j's range. Nothing follows when both may be zero."""
    low, high = box[LOW, divisor], box[HIGH, divisor]
    if low <= 0 <= high and not nonzero and box[LOW, w] <= 0 <= box[HIGH, w]:
        return -INF, INF
    least, most = INF, -INF
    for piece in range(2):
        near, far = (max(low, 0.0), high) if piece == 0 else (max(-high, 0.0), -low)
        if far > 0:
            a, b = _ratio_end(box[LOW, w], near, far), -_ratio_end(-box[HIGH, w], near, far)
            a, b = (a, b) if piece == 0 else (-b, -a)
            a, b = max(a, box[LOW, j]), min(b, box[HIGH, j])
            if a <= b:
                least, most = min(least, a), max(most, b)
    return least, most


def product_range(box: FloatTable, a: int, b: int) -> tuple[float, float]:
    least, most = INF, -INF
    for corner in range(4):
        least = min(least, times(box[corner % 2, a], box[corner // 2, b], -1.0))
        most = max(most, times(box[corner % 2, a], box[corner // 2, b], 1.0))
    return least, most


def _is_near(box: FloatTable, j: int, end: float) -> bool:
    """A corner that dwarfs the rest of its range only upsets the LP."""
    return abs(end) < _MAX_CORNER * min(max(box[LOW, j], -box[HIGH, j], 1.0), 1e100)


def estimate_product(box: FloatTable, a: int, b: int, corner: int) -> tuple[float, float, float, float]:
    """(side, slope_a, slope_b, constant) at corner 0 to 3. The constant is -∞ when the corner is at infinity."""
    a0 = box[LOW if corner % 2 == 0 else HIGH, a]
    b0 = box[LOW if corner == 0 or corner == 3 else HIGH, b]
    side = 1.0 if corner < 2 else -1.0
    if box[LOW, a] == box[HIGH, a] and not _is_near(box, b, b0):  # with one factor fixed, any corner will do
        b0 = 0.0
    elif box[LOW, b] == box[HIGH, b] and not _is_near(box, a, a0):
        a0 = 0.0
    if not (_is_near(box, a, a0) and _is_near(box, b, b0)):
        return side, 0.0, 0.0, -INF
    return side, side * b0, side * a0, times(-side * a0, b0, -1.0)
