"""What follows on a box from w = a·b or w = f(y): ranges, and the constants of linear estimators."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import INF, Ball, Range, ball, down, up
from symnpp.certificate.check.box import EVERYTHING, NOTHING, Box
from symnpp.model.numbers import ONE, ZERO, Number, enclosure, float_above, float_below, is_integer, power


def _signed(sign: int, low: float, high: float) -> Range:
    return (low, high) if sign > 0 else (-high, -low)


def _hull(ranges: Iterable[Range], within: Range) -> Range:
    least, most = NOTHING
    for low, high in ranges:
        low, high = max(low, within[0]), min(high, within[1])
        if low <= high:
            least, most = min(least, low), max(most, high)
    return least, most


class Bilinear:
    """w = a·b."""

    def __init__(self, w: int, a: int, b: int) -> None:
        self.members = w, a, b

    def range_of(self, quantity: int, box: Box) -> Range:
        w, a, b = self.members
        if quantity == w:
            corners = [_times(x, y) for x in box[a] for y in box[b]]
            return min(map(down, corners)), max(map(up, corners))
        if quantity not in (a, b):
            return EVERYTHING
        divisor = b if quantity == a else a
        (low, high), (least, most) = box[divisor], box[w]
        if low <= 0 <= high and least <= 0 <= most and not box.nonzero[divisor]:
            return EVERYTHING
        pieces = ((1, max(low, 0.0), high), (-1, max(-high, 0.0), -low))
        ranges = [_signed(s, _ratio(least, near, far), -_ratio(-most, near, far)) for s, near, far in pieces if far > 0]
        return _hull(ranges, box[quantity])

    def exact_range(self, box: Box) -> Range:
        """The range of w on a finite box, with no rounding until the end."""
        first, second = ([box.exact_end(q, is_high) for is_high in (False, True)] for q in self.members[1:])
        if float in map(type, first + second):
            return EVERYTHING
        corners = [x * y for x in first for y in second]
        return float_below(min(corners)), float_above(max(corners))

    def least(self, side: int, on_a: float, on_b: float, box: Box) -> float:
        """A lower bound on side·a·b + on_a·a + on_b·b, which is (side·a + on_b)·(b + side·on_a) - on_a·on_b·side."""
        _, a, b = self.members
        first = [side * end if abs(end) == INF else arb(side * end) + on_b for end in box[a]]
        second = [end if abs(end) == INF else arb(end) + side * on_a for end in box[b]]
        corner = min(down(_times(x, y)) for x in first for y in second)
        return corner if abs(corner) == INF else down(corner - arb(side * on_a) * on_b)


def _times(x: Ball, y: Ball) -> Ball:
    """A corner of a product of ranges, where 0·∞ is 0. A ball here is a sum of two floats, so its sign is certain."""
    if x == 0 or y == 0:
        return 0.0
    if (type(x) is float and abs(x) == INF) or (type(y) is float and abs(y) == INF):
        return INF if (x > 0) == (y > 0) else -INF
    return arb(x) * y


def _ratio(top: float, near: float, far: float) -> float:
    """A lower bound on x/t for x >= top and t > 0 in [near, far]."""
    if top >= 0:
        return 0.0 if far == INF else down(arb(top) / far)
    return -INF if near == 0 or top == -INF else down(arb(top) / near)


class Curve:
    """w = f(y), where f is "power", "abs", "exp", "log" or "xlog" (y·ln y).

    y's range is taken in *pieces*. On each, y = turn·t and w = flip·g(t), where g is t^α, exp t, ln t or t·ln t, and is
    convex or concave throughout. Only exp takes t < 0.
    """

    def __init__(self, kind: str, w: int, y: int, alpha: Number = ONE) -> None:
        self.members = w, y
        self.kind, self.alpha = "power" if kind == "abs" else kind, ball(alpha)
        #: (turn, flip) for each piece.
        self.pieces = [(1, 1)]
        if kind == "abs" or (kind == "power" and is_integer(alpha)):
            self.pieces.append((-1, -1 if kind == "power" and enclosure(alpha)[0] % 2 else 1))
        self.degree = alpha if kind == "power" and is_integer(alpha) and alpha > 0 else None
        self.falls, self.is_linear = alpha < 0, self.kind == "power" and alpha == 1
        #: +1 if g is convex, -1 if it is concave.
        self.bend = -1 if kind == "log" or 0 < alpha < 1 else 1
        #: Whether g outgrows every line.
        self.is_steep = kind in ("exp", "xlog") or alpha > 1

    def _pieces(self, box: Box) -> Iterator[tuple[int, int, float, float]]:
        for turn, flip in self.pieces:
            if ends := _in_domain(self.kind, self.falls, *_signed(turn, *box[self.members[1]])):
                yield turn, flip, *ends

    def range_of(self, quantity: int, box: Box) -> Range:
        w, y = self.members
        if quantity not in (w, y):
            return EVERYTHING
        if self.kind == "xlog":  # from y = e on, y·ln y >= y
            forward = quantity == w
            return (
                (self.least(1, 0.0, 0.0, box), -self.least(-1, 0.0, 0.0, box)) if forward else (0, max(box[w][1], 2.72))
            )
        if quantity == w:
            ranges = [_signed(flip, *self._image(self.kind, self.alpha, *ends)) for _, flip, *ends in self._pieces(box)]
            return _hull(ranges, box[w])
        inverse, ranges = {"exp": "log", "log": "exp"}.get(self.kind, "power"), []
        for turn, flip in self.pieces:
            if ends := _in_domain(inverse, self.falls, *_signed(flip, *box[w])):
                ranges.append(_signed(turn, *self._image(inverse, 1 / self.alpha, *ends)))
        return _hull(ranges, box[y])

    def exact_range(self, box: Box) -> Range:
        """The range of w for a positive whole power, with no rounding until the end."""
        low, high = (box.exact_end(self.members[1], is_high) for is_high in (False, True))
        if self.degree is None or float in (type(low), type(high)):
            return EVERYTHING
        values = [power(end, self.degree) for end in (low, high)] + [ZERO] * (low < 0 < high)
        return float_below(min(values)), float_above(max(values))

    def stops_at(self, is_high: bool, value: float, box: Box) -> bool:
        """Whether a positive whole power rises out of its range once y passes this value."""
        if self.degree is None or box.high[self.members[0]] == INF:
            return False
        rises = value >= 0 if is_high else value <= 0 and not enclosure(self.degree)[0] % 2
        return rises and power(Fraction(value), self.degree) >= Fraction(box.high[self.members[0]])

    def _image(self, kind: str, alpha: Ball, near: float, far: float) -> Range:
        near, far = (far, near) if self.falls else (near, far)
        low, high = down(_at(kind, alpha, near)), up(_at(kind, alpha, far))
        return low if kind == "log" else max(low, 0.0), high

    def least(self, side: int, on_y: float, _: float, box: Box) -> float:
        """A lower bound on side·f(y) + on_y·y."""
        least = INF
        for turn, flip, near, far in self._pieces(box):
            s, c = side * flip, turn * on_y
            convex = s == self.bend and not self.is_linear
            for t in self._lowest(s, c, near, far, box.whole[self.members[1]]) if convex else (near, far):
                least = min(least, down(self._tilted(s, c, t)))
        return least

    def _tilted(self, s: int, c: float, t: Ball) -> Ball:
        """s·g(t) + c·t, or its limit."""
        if type(t) is float and abs(t) == INF:
            if self.is_linear:
                return 0.0 if c == -s else INF if c > -s else -INF
            if c and not (self.is_steep and t > 0):
                return c * t
        value = s * _at(self.kind, self.alpha, t)
        return value if type(value) is float or not c else value + arb(c) * t

    def _lowest(self, s: int, c: float, near: float, far: float, whole: bool) -> list[Any]:
        """Points of [near, far], as floats or balls, at one of which the convex s·g(t) + c·t is least."""
        t: Ball  # where the slope is zero; ±∞ if the function is monotone
        if self.kind == "exp":
            t = arb(-c).log() if c < 0 else -INF
        elif self.kind == "log":
            t = 1 / arb(c) if c > 0 else INF
        elif self.kind == "xlog":
            t = (arb(-c) - 1).exp()
        elif self.is_steep:
            t = (-c / self.alpha) ** (1 / (self.alpha - 1)) if c < 0 else -INF
        else:
            t = (-c / (s * self.alpha)) ** (1 / (self.alpha - 1)) if c > 0 else INF
        if t <= near or t >= far:
            return [near if t <= near else far]
        if whole and abs(t) < 2**50 and t.rad() < 1:
            return [min(max(float(k), near), far) for k in range(math.floor(down(t)), math.ceil(up(t)) + 1)]
        return [t]


def _in_domain(kind: str, falls: bool, low: float, high: float) -> Range | None:
    if kind == "exp":
        return min(low, 1e30), high  # Arb gives up on far larger arguments, and a wider range is safe
    return None if high < 0 or (high == 0 and (falls or kind == "log")) else (max(low, 0.0), high)


def _at(kind: str, alpha: Ball, t: Ball) -> Ball:
    """g(t), or its limit at 0 or ±∞."""
    if type(t) is float:
        if abs(t) == INF:
            return 0.0 if t < 0 or alpha < 0 else INF
        if t == 0 and kind != "exp":
            return -INF if kind == "log" else INF if alpha < 0 else 0.0
        t = arb(t)
    if kind == "power":
        return t**alpha
    return t.exp() if kind == "exp" else t.log() if kind == "log" else t * t.log()
