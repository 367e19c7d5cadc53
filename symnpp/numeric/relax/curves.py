"""Tangents and secants for w = f(y), for every curve alike.

A row is side·w - slope·y >= constant: an underestimator for side +1 and an overestimator for -1. The slope is whatever
float comes out; the constant is at most the least value of side·f(y) - slope·y on y's range.

  * Where side·f is concave, that least value is at an end, whatever the slope.
  * Where it is convex and the slope is side·f'(p) up to rounding, the least value is the one at p, up to a
    second-order term far below the allowance for rounding. Beside an inflection at 0 it has an allowance of its own.
  * For a whole-valued y the chord from k to k+1 holds at every whole number, and is tighter than a tangent.
  * On a range with both, the least value is taken piece by piece, and the slope is that of the convex envelope.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.model.functions.definition import CORNER, POLE
from symnpp.model.functions.ranges import (
    STAIRS,
    curvature_at,
    doubt_at,
    error_of,
    inverse_at,
    is_exact_at,
    piece_at,
    repeats_on,
    shape_on,
    slope_at,
    strength_of,
    value_at,
    within_domain,
)
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, TINY
from symnpp.model.functions.table import KINDS

#: Steeper rows only upset the LP.
_MAX_SLOPE = 1e14
#: Within this distance of an inflection at 0, a line whose slope is rounded can cross the curve.
_FLAT = 2e-7
_EXP = KINDS["exp"]


def convex_side(kind: int, alpha: float, low: float, high: float) -> float:
    """The side that tangents bound: +1 or -1, or 0 if both have some."""
    bend = 0.0 if STAIRS[kind] else shape_on(kind, alpha, low, high)[1]
    return 1.0 if math.isnan(bend) else bend


def _is_gentle(kind: int, alpha: float, low: float, high: float, slope: float) -> bool:
    """A curve that is steep on its whole range is only in other units."""
    if abs(slope) < _MAX_SLOPE:
        return True
    least = 1e180
    for end in (low, high):
        least = min(least, abs(slope_at(kind, alpha, end, value_at(kind, alpha, end))))
    return high - low < INF and shape_on(kind, alpha, low, high)[0] != 0 and abs(slope) < _MAX_SLOPE * least


def _offset(at: float, slope: float, y: float, error: float) -> float:
    return at - slope * y - error * (abs(at) + abs(slope * y))


def estimate_curve(
    kind: int, alpha: float, whole: bool, low: float, high: float, side: float, point: float
) -> tuple[float, float]:
    """The slope and constant of the row that is tightest near `point`. The constant is -∞ when there is none."""
    if STAIRS[kind]:
        return _of_stairs(kind, low, high, side, point)
    if repeats_on(kind, low, high, 2.0):
        return 0.0, -INF
    slope, constant = _of_pieces(kind, alpha, whole, low, high, side, point)
    return slope, constant - 2 * doubt_at(kind, max(-low, high))


def _of_stairs(kind: int, low: float, high: float, side: float, point: float) -> tuple[float, float]:
    """The hull has its corners at the range's ends, and at its first jump and its last."""
    bottom, top = value_at(kind, 1.0, low), value_at(kind, 1.0, high)
    if max(-bottom, top) > 1e14:
        return side, -1.0 if side > 0 else 0.0
    if not (bottom < top and high - low < INF):
        return 0.0, side * (bottom if side > 0 else top)
    first, last = inverse_at(kind, 1.0, bottom + 1, low), inverse_at(kind, 1.0, top, low)
    if side > 0:
        steepest = 1 / (high - last) if last < high else 1.0 if first < last else 0.0
        slope = 0.0 if point <= first else 1.0 if point < last else steepest
    else:
        slope = 0.0 if point >= last else -1.0 if point > first else -1 / (first - low)
    slope, raised = slope if abs(slope) < _MAX_SLOPE else 0.0, 0.0 if side > 0 else 1.0
    ends = min(_offset(side * bottom, slope, low, FEW_ROUNDINGS), _offset(side * top, slope, high, FEW_ROUNDINGS))
    at_first = _offset(side * (bottom + raised), slope, first, FEW_ROUNDINGS)
    return slope, min(ends, at_first, _offset(side * (top - 1 + raised), slope, last, FEW_ROUNDINGS)) - TINY


def _of_pieces(
    kind: int, alpha: float, whole: bool, low: float, high: float, side: float, point: float
) -> tuple[float, float]:
    low, high = within_domain(kind, alpha, low, high)
    _, bend, _, joint = shape_on(kind, alpha, low, high)
    point, strength = min(max(point, low), high), strength_of(kind, alpha)
    if joint == POLE or strength < 1e-6 or not low <= high:
        return 0.0, -INF
    if math.isnan(bend) or (bend == side and piece_at(kind, alpha, point).bend == 0):  # a line through the origin
        return side * piece_at(kind, alpha, point if high > 0 else -1.0).rise, 0.0
    if bend == 0:
        return _envelope(kind, alpha, low, high, side, point)
    convex, left, right = bend == side, low, high
    if convex and whole and low < high and abs(point) < 500 and strength > 0.05:
        left = min(np.floor(point), high - 1) if high > 0 else max(np.ceil(point), low + 1) - 1
        right, convex = left + 1, False
    if convex:
        left = right = point
    at_left = side * value_at(kind, alpha, left)
    at_right = at_left if left == right else side * value_at(kind, alpha, right)
    if not (math.isfinite(at_left) and math.isfinite(at_right) and math.isfinite(right - left)):
        return 0.0, -INF
    if not convex:
        slope = (at_right - at_left) / (right - left) if left < right else 0.0
    elif _is_blurred(kind, alpha, point, at_left):
        return 0.0, -INF
    else:
        slope = side * slope_at(kind, alpha, point, side * at_left)
    error = 4 * error_of(kind, alpha, False)
    constant = min(_offset(at_left, slope, left, error), _offset(at_right, slope, right, error))
    if (
        convex
        and abs(point) < _FLAT
        and abs(curvature_at(kind, alpha, point, side * at_left) * point) < 1e-7 * abs(slope)
    ):
        constant -= error * abs(slope) * min(_FLAT, high - low)
    if not (_is_gentle(kind, alpha, low, high, slope) and math.isfinite(constant)):
        return 0.0, -INF
    return slope, constant - TINY


def around_secant(kind: int, alpha: float, low: float, high: float) -> tuple[float, float, float]:
    """The secant's slope on a range within the domain, and bounds on f(y) - slope·y there, which may be infinite."""
    at_low, at_high, half = value_at(kind, alpha, low), value_at(kind, alpha, high), high / 2 - low / 2
    slope = (at_high - at_low) / (high - low) if low < high else 0.0
    if not math.isfinite(slope + at_low + half) or repeats_on(kind, low, high, 1.0) or STAIRS[kind]:
        return 0.0, -INF, INF
    _, bend, _, joint = shape_on(kind, alpha, low, high)
    if joint == POLE or strength_of(kind, alpha) < 1e-6:
        return 0.0, -INF, INF
    error, doubt = 4 * error_of(kind, alpha, False), 2 * doubt_at(kind, max(-low, high)) + TINY
    least = most = 0.0
    for side in (1.0, -1.0):
        bound = min(
            _offset(side * at_low, side * slope, low, error), _offset(side * at_high, side * slope, high, error)
        )
        if kind == _EXP and side > 0 and half > 0.01 and slope > 0:  # exp y - slope·y is least where exp y = slope
            bound = _offset(slope, slope, math.log(slope), error)
        elif bend == side and joint != CORNER and low < high:  # the tangent at the middle is nearly parallel
            y, sag = low / 2 + high / 2, bound
            at = value_at(kind, alpha, y)
            loss = (abs(slope_at(kind, alpha, y, at) - slope) + error * abs(slope)) * 1.001 * max(y - low, high - y)
            bound = _offset(side * at, side * slope, y, error)
            if loss < 0.2 * abs(sag - bound) + 1e-13 * abs(at) and not _is_blurred(kind, alpha, y, at):
                bound -= loss
            else:
                bound = _support(kind, alpha, low, high, side, side * slope)[1]
        elif (bend == 0 or bend == side) and low < high:
            bound = _support(kind, alpha, low, high, side, side * slope)[1]
        least, most = (bound - doubt, most) if side > 0 else (least, doubt - bound)
    return slope, least, most


def _is_blurred(kind: int, alpha: float, y: float, w: float) -> bool:
    """Whether underflow may spoil the slope at y."""
    return (y != 0 and not 1e-90 < abs(y) < 1e90) or (abs(w) < 1e-200 and not is_exact_at(kind, alpha, y))


def _lowest(kind: int, alpha: float, left: float, right: float, side: float, slope: float) -> tuple[float, float]:
    """(y, bound) for the least value of side·f(y) - slope·y on a convex piece.

    Newton's method narrows a bracket round y. The tangent at the last point bounds the function across the bracket.
    """
    y, at, excess, error = 0.0, 0.0, 0.0, 4 * error_of(kind, alpha, False)
    guess = right if right < INF else left if left > -INF else 0.0
    for step in range(60):
        y = guess
        at = side * value_at(kind, alpha, y)
        excess = side * slope_at(kind, alpha, y, side * at) - slope
        left, right = (left, y) if excess > 0 else (y, right)
        if left == right or abs(excess) * (right - left) <= 1e-13 * (abs(at) + abs(slope * y)):
            break
        bend = side * curvature_at(kind, alpha, y, side * at)
        guess = y - 1.000001 * excess / bend if bend > 0 else math.nan
        if not left < guess < right or abs(guess - y) > 8 * (1 + abs(y)):
            guess = left / 2 + right / 2 if right - left < INF else y - math.copysign(1 + abs(y), excess)
            guess = left if step == 0 and excess > 0 and left > -INF else guess
    loss = (abs(excess) + error * abs(slope)) * (right - left) if left < right and excess != 0 else 0.0
    bound = _offset(at, slope, y, error) - loss
    return y, bound if math.isfinite(bound) and (left == right or not _is_blurred(kind, alpha, y, at)) else -INF


def _support(kind: int, alpha: float, low: float, high: float, side: float, slope: float) -> tuple[float, float]:
    """(y, bound) for the least value of side·f(y) - slope·y on the whole range."""
    left, where, least, error = low, low, INF, 4 * error_of(kind, alpha, False)
    while left < high:
        piece = piece_at(kind, alpha, left)
        right = min(piece.end, high)
        if piece.bend == side:
            y, bound = _lowest(kind, alpha, left, right, side, slope)
        else:
            at_left, at_right = side * value_at(kind, alpha, left), side * value_at(kind, alpha, right)
            first, last = _offset(at_left, slope, left, error), _offset(at_right, slope, right, error)
            y, bound = (left, first) if first <= last else (right, last)
            bound = bound if math.isfinite(at_left + at_right + right - left) else -INF
        if not bound >= least:
            where, least = y, bound
        left = right
    return where, least


def _envelope(kind: int, alpha: float, low: float, high: float, side: float, point: float) -> tuple[float, float]:
    """Starts from the tangent, or from the secant. Where the curve dips below the line, one end moves there."""
    at = side * value_at(kind, alpha, point)
    slope = side * slope_at(kind, alpha, point, side * at)
    left, right = low if low > -INF else point, high if high < INF else point
    at_left, at_right = side * value_at(kind, alpha, left), side * value_at(kind, alpha, right)
    best_slope, best, reach = 0.0, -INF, abs(at) + abs(at_left) + abs(at_right)
    for step in range(8):
        if step == 0 and piece_at(kind, alpha, point).bend != side:
            continue
        if step > 0:
            slope = (at_right - at_left) / (right - left) if left < right else slope
        if not abs(slope) < _MAX_SLOPE:
            continue
        y, constant = _support(kind, alpha, low, high, side, slope)
        if constant + slope * point > best + best_slope * point:
            best_slope, best = slope, constant
        hoped = at if step == 0 else at_left + slope * (point - left)
        if not constant > -INF or hoped - (constant + slope * point) <= 1e-9 * reach:
            break
        if y < point or (y == point and left < point):
            left, at_left = y, side * value_at(kind, alpha, y)
        else:
            right, at_right = y, side * value_at(kind, alpha, y)
    return best_slope, best - TINY
