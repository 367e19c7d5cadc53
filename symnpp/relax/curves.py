"""Tangents and secants for w = f(y), where f is a power, |y|, exp, ln or y·ln y.

A row is side·w - slope·y >= constant: an underestimator for side +1 and an overestimator for -1. The slope is whatever
float comes out; the constant is at most the least value of side·f(y) - slope·y on y's range.

  * Where side·f is concave, that least value is at an end, whatever the slope.
  * Where it is convex and the slope is side·f'(p) up to rounding, the least value is the one at p, up to a
    second-order term far below the allowance for rounding.
  * For a whole-valued y the chord from k to k+1 holds at every whole number, and is tighter than a tangent.
  * An odd power is concave left of zero and convex right of it. Its least value is at the left end or at p >= 0.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.arrays import ABS, EXP, LOG, POWER, XLOG
from symnpp.kernel import helper
from symnpp.relax.rounding import INF, TINY, curve, curve_error

#: Steeper rows only upset the LP.
_MAX_SLOPE = 1e14


@helper
def convex_side(kind: int, alpha: float, parity: int, low: float, high: float) -> float:
    """The side that tangents bound: +1 or -1, or 0 if an odd power changes sign, when both have some."""
    if kind == EXP:
        return 1.0
    if kind == LOG or 0 < alpha < 1:
        return -1.0
    if parity >= 0 or low >= 0:
        return 1.0
    return -1.0 if high <= 0 else 0.0


@helper
def value_at(kind: int, alpha: float, parity: int, y: float) -> float:
    if kind == EXP or y >= 0:
        return curve(kind, alpha, y)
    return parity * curve(kind, alpha, -y) if parity else curve(kind, alpha, 0.0)


@helper
def slope_at(kind: int, alpha: float, parity: int, y: float, w: float) -> float:
    """f'(y), taken a little inside the domain where it would be infinite."""
    if kind == EXP:
        return w
    if kind == ABS:
        return 1.0 if y > 0 else -1.0 if y < 0 else 0.0
    if kind == LOG or kind == XLOG:
        return (
            1 / max(y, 1e-200 if y > 0 else 1e-12) if kind == LOG else math.log(max(y, 1e-200 if y > 0 else 1e-12)) + 1
        )
    if y == 0 or (y < 0 and parity == 0):
        return 0.0 if alpha > 1 else alpha * 1e6
    return alpha * w / y


@helper
def _is_gentle(kind: int, alpha: float, parity: int, low: float, high: float, slope: float) -> bool:
    """A curve that is steep on its whole range is only in other units."""
    if abs(slope) < _MAX_SLOPE:
        return True
    least = 1e180
    for end in (low, high):
        least = min(least, abs(slope_at(kind, alpha, parity, end, value_at(kind, alpha, parity, end))))
    return high - low < INF and (low >= 0 or kind == EXP) and abs(slope) < _MAX_SLOPE * least


@helper
def estimate_curve(
    kind: int, alpha: float, knee: float, parity: int, whole: bool, low: float, high: float, side: float, point: float
) -> tuple[float, float]:
    """The slope and constant of the row that is tightest near `point`. The constant is -∞ when there is none."""
    turn, sign = 1.0, side
    if parity != 0 and (high <= 0 or (low < 0 and parity < 0 and side < 0)):
        low, high, point, turn, sign = -high, -low, -point, -1.0, side * parity
    if kind != EXP and parity == 0:
        low = max(low, 0.0)
    if low < 0 and alpha < 0:
        return 0.0, -INF
    if kind == ABS:
        if low >= 0 or sign > 0:
            return (turn * sign if low >= 0 or point >= 0 else -1.0), 0.0
    elif kind == POWER and min(abs(alpha), abs(alpha - 1)) < 1e-6:
        return 0.0, -INF
    error = 4 * curve_error(alpha)
    convex = (sign < 0) == (kind == LOG or 0 < alpha < 1)
    left, right, crossing = low, high, parity < 0 and low < 0
    if crossing:
        convex = -low * knee < high * (1 + 1e-6)
        point = max(point, -low * knee)
    point = min(max(point, low), high)
    if convex and whole and not crossing and low < high and abs(point) < 500 and abs(alpha) > 0.05:
        if kind != POWER or abs(alpha - 1) > 0.05:
            left = min(np.floor(point), high - 1)
            right, convex = left + 1, False
    if convex:
        left = right = point
    at_left = sign * value_at(kind, alpha, parity, left)
    at_right = at_left if left == right else sign * value_at(kind, alpha, parity, right)
    if not (math.isfinite(at_left) and math.isfinite(at_right) and math.isfinite(right - left)):
        return 0.0, -INF
    if not convex:
        slope = (at_right - at_left) / (right - left) if left < right else 0.0
    elif kind == EXP:
        slope = at_left
    elif point == 0:
        slope = 0.0 if alpha > 1 else INF
    elif kind == XLOG:
        slope = at_left / point + 1
    else:
        slope = sign / point if kind == LOG else alpha * at_left / point
    if not _is_gentle(kind, alpha, parity, low, high, slope) or (
        convex and point != 0 and not 1e-90 < abs(point) < 1e90
    ):
        return 0.0, -INF
    if convex and kind <= EXP and point != 0 and abs(at_left) < 1e-200:
        return 0.0, -INF
    if crossing and convex:
        left, at_left = low, sign * value_at(kind, alpha, parity, low)
    constant = min(
        at_left - slope * left - error * (abs(at_left) + abs(slope * left)),
        at_right - slope * right - error * (abs(at_right) + abs(slope * right)),
    )
    if not math.isfinite(constant + at_left):
        return 0.0, -INF
    return turn * slope, constant - TINY


@helper
def cutting_point(kind: int, alpha: float, y: float, w: float) -> float:
    """Where to put a tangent that cuts off (y, w): at y, unless the curve is far steeper there than it need be."""
    if kind == EXP:
        return min(y, math.log(max(w, 1.0)) + 6)
    if kind == LOG:
        return max(y, 0.01 * curve(EXP, 1.0, w))
    if kind == XLOG:
        return max(y, min(-0.1 * w, 0.1))
    if alpha < 1 and w != 0:
        return math.copysign(max(abs(y), min(0.01 * curve(kind, 1 / alpha, abs(w)), 1.0)), y)
    return y
