"""What a curve does on a range, for every curve alike: its values, their preimage, and the way that it rises and bends.

A curve is named by its `kind` and α. Each result is put together from its monotone pieces. Kernels call all of this.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.model.functions.definition import CORNER, POLE, SMOOTH
from symnpp.model.functions.rounding import INF, LARGEST, TINY, outward
from symnpp.model.functions.table import CURVES
from symnpp.runtime.kernel import dispatch

value_at = dispatch([curve.value for curve in CURVES])
slope_at = dispatch([curve.slope for curve in CURVES])
curvature_at = dispatch([curve.curvature for curve in CURVES])
piece_at = dispatch([curve.piece for curve in CURVES])
domain_of = dispatch([curve.domain for curve in CURVES])
inverse_at = dispatch([curve.inverse for curve in CURVES])
is_exact_at = dispatch([curve.is_exact for curve in CURVES])
error_of = dispatch([curve.error for curve in CURVES])
slope_error_of = dispatch([curve.slope_error for curve in CURVES])
strength_of = dispatch([curve.strength for curve in CURVES])
edge_slope_of = dispatch([curve.edge_slope for curve in CURVES])
cutting_point = dispatch([curve.cutting_point for curve in CURVES])
#: By kind, with places for products and quotients.
PERIODS = (*(curve.period for curve in CURVES), 0.0, 0.0)
STAIRS = (*(curve.is_stairs for curve in CURVES), False, False)
_LEAST, _MOST = (tuple(curve.span[side] for curve in CURVES) for side in (0, 1))
#: Beyond this, floats are too far apart to tell the pieces of a period.
_FAR = 1e14


def doubt_at(kind: int, y: float) -> float:
    """A period's pieces end within δ = 2.5e-16·|y| of where they should, which changes no bound by more than 4δ²."""
    return 2.5e-31 * y * y if PERIODS[kind] else 0.0


def repeats_on(kind: int, low: float, high: float, periods: float) -> bool:
    """Whether a range holds so many periods, or is too far out to tell."""
    return PERIODS[kind] > 0 and not (high - low < periods * PERIODS[kind] and max(-low, high) < _FAR)


def within_domain(kind: int, alpha: float, low: float, high: float) -> tuple[float, float]:
    first, last = domain_of(kind, alpha)
    return max(low, first), min(high, last)


def finite_slope(kind: int, alpha: float, y: float, w: float) -> float:
    """f'(y), or a stand-in where that is infinite or y is outside the domain."""
    first, last = domain_of(kind, alpha)
    slope = slope_at(kind, alpha, min(max(y, first), last), w)
    return edge_slope_of(kind, alpha) if math.isinf(slope) and (y == 0 or not first < y < last) else slope


def bound_at(kind: int, alpha: float, y: float, direction: float) -> float:
    """A bound on f(y), from above for direction +1. A value never changes sign, though it may underflow to zero."""
    value = value_at(kind, alpha, y)
    if is_exact_at(kind, alpha, y):
        return value if value * direction > -INF else -direction * LARGEST
    moved = outward(value, error_of(kind, alpha, False), direction) + direction * doubt_at(kind, y)
    moved = min(max(moved, _LEAST[kind]), _MOST[kind])
    return moved if (moved < 0) == (math.copysign(1.0, value) < 0) else 0.0


def _piece_ends(kind: int, alpha: float, left: float, right: float, direction: float) -> tuple[float, float]:
    """Bounds on the values at both ends of one piece. At a pole the value is its limit from this side."""
    piece = piece_at(kind, alpha, left)
    at_left, at_right = bound_at(kind, alpha, left, -direction), bound_at(kind, alpha, right, direction)
    return at_left, piece.rise * INF if piece.joint == POLE and right == piece.end else at_right


def _is_hole(kind: int, alpha: float, y: float) -> bool:
    return math.isinf(value_at(kind, alpha, y)) and (y == 0 or y == domain_of(kind, alpha)[0])


def image(kind: int, alpha: float, low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """The hull of the values on [low, high] that lie within [least, most]. Its ends cross if there are none."""
    if repeats_on(kind, low, high, 1.0):
        return max(least, _LEAST[kind]), min(most, _MOST[kind])
    left, high = within_domain(kind, alpha, low, high)
    bottom, top = INF, -INF
    while left <= high and not (left == high and _is_hole(kind, alpha, left)):
        piece = piece_at(kind, alpha, left)
        a, b = _piece_ends(kind, alpha, left, min(piece.end, high), piece.rise)
        a, b = max(a if piece.rise > 0 else b, least), min(b if piece.rise > 0 else a, most)
        if a <= b:
            bottom, top = min(bottom, a), max(top, b)
        if piece.end >= high:
            break
        left = piece.end
    return bottom, top


def slopes_on(kind: int, alpha: float, low: float, high: float) -> tuple[float, float]:
    """Encloses f' on a range of the domain that has no corner, pole or jump.

    A piece bends one way, so its slope is monotone, and is extreme at its ends.
    """
    if repeats_on(kind, low, high, 1.0):
        return -1.0, 1.0
    y, least, most = low, INF, -INF
    while True:
        slope = slope_at(kind, alpha, y, value_at(kind, alpha, y))
        doubt = slope_error_of(kind, alpha, y, slope) + doubt_at(kind, y) + TINY
        if not abs(y) + abs(slope) + doubt < INF:
            return -INF, INF
        least, most = min(least, slope - doubt), max(most, slope + doubt)
        if not y < high:
            return least, most
        y = min(piece_at(kind, alpha, y).end, high)


def _crossing(kind: int, alpha: float, left: float, right: float, rise: float, w: float, direction: float) -> float:
    """A bound on the point of a piece at which the value is w, from the right for direction +1."""
    if STAIRS[kind]:  # on the right this is the closure
        return (
            inverse_at(kind, alpha, np.floor(w) + 1 if direction > 0 else w, left) if abs(w) < 4e15 else direction * INF
        )
    y = inverse_at(kind, alpha, w, left)
    if not math.isnan(y):
        if (is_exact_at(kind, alpha, y) and value_at(kind, alpha, y) == w) or (w == 0 and math.isinf(y)):
            return y
        moved = outward(y, error_of(kind, alpha, True), direction)
        return moved if (moved < 0) == (math.copysign(1.0, y) < 0) else 0.0
    beyond, before = (right, left) if direction > 0 else (left, right)
    for _ in range(60):
        y = before / 2 + beyond / 2
        if math.isinf(y) or math.isnan(y):
            near = 0.0 if math.isnan(y) else before if math.isinf(beyond) else beyond
            y = near if math.isnan(y) else near + math.copysign(1 + 7 * abs(near), y)
        if (bound_at(kind, alpha, y, -rise * direction) - w) * rise * direction > 0:
            beyond = y
        else:
            before = y
    return beyond


def preimage(kind: int, alpha: float, least: float, most: float, low: float, high: float) -> tuple[float, float]:
    """The hull of the points of [low, high] whose values lie within [least, most]."""
    if PERIODS[kind] and least <= _LEAST[kind] and most >= _MOST[kind]:
        return low, high
    if not repeats_on(kind, low, high, 2.5):
        return _preimage(kind, alpha, least, most, low, high)
    reach = 1.1 * PERIODS[kind]
    first = _preimage(kind, alpha, least, most, low, min(low + reach, high))[0] if abs(low) < _FAR else low
    return first, _preimage(kind, alpha, least, most, max(high - reach, low), high)[1] if abs(high) < _FAR else high


def _preimage(kind: int, alpha: float, least: float, most: float, low: float, high: float) -> tuple[float, float]:
    left, high = within_domain(kind, alpha, low, high)
    first, last = INF, -INF
    while left <= high and not (left == high and _is_hole(kind, alpha, left)):
        piece = piece_at(kind, alpha, left)
        right, rise = min(piece.end, high), piece.rise
        at_left, at_right = _piece_ends(kind, alpha, left, right, rise)
        entry, leaving = (least, most) if rise > 0 else (most, least)
        if rise * at_left <= rise * leaving and rise * at_right >= rise * entry:
            a, b = left, right
            if rise * at_left < rise * entry:
                a = max(a, _crossing(kind, alpha, left, right, rise, entry, -1.0))
            if rise * at_right > rise * leaving:
                b = min(b, _crossing(kind, alpha, left, right, rise, leaving, 1.0))
            if a <= b and a < INF and b > -INF:
                first, last = min(first, a), max(last, b)
        if piece.end >= high:
            break
        left = piece.end
    return first, last


def shape_on(kind: int, alpha: float, low: float, high: float) -> tuple[float, float, float, int]:
    """(rise, bend, y, joint) on a range. The first two are 0 unless all pieces agree, and a line has the bend NaN.

    y is the first corner or pole inside the range and `joint` its kind, or else they are NaN and SMOOTH.
    """
    if repeats_on(kind, low, high, 1.0):
        return 0.0, 0.0, math.nan, SMOOTH
    left, high = within_domain(kind, alpha, low, high)
    piece = piece_at(kind, alpha, left)
    rise, bend, where, joint = piece.rise, piece.bend if piece.bend else math.nan, math.nan, SMOOTH
    while piece.end < high:
        left, earlier, piece = piece.end, piece, piece_at(kind, alpha, piece.end)
        rise = rise if piece.rise == rise and earlier.joint != POLE else 0.0
        turn = piece.rise if earlier.joint == CORNER else piece.bend  # a corner is where the curve turns round
        bend = turn if math.isnan(bend) or bend == turn else 0.0
        if joint == SMOOTH and earlier.joint != SMOOTH:
            where, joint = left, earlier.joint
    return rise, bend, where, joint
