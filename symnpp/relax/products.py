"""McCormick's rows for w = a·b.

A row is side·w - slope_a·a - slope_b·b >= constant. At a corner (a0, b0) of the box, (a - a0)(b - b0) has one sign on
the whole box: + at the corners (low, low) and (high, high), - at the other two. So side·(w - b0·a - a0·b + a0·b0) >= 0.
"""

from __future__ import annotations

from symnpp.functions.rounding import INF, times
from symnpp.lifting.arrays import HIGH, LOW
from symnpp.runtime.kernel import FloatTable

_MAX_CORNER = 1e14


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
