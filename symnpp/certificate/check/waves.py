"""The checker's own table of the curves that turn, bend or jump: what follows on a box from w = f(y)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import arb

from symnpp.certificate.check.balls import INF, Ball, Range, down, up
from symnpp.certificate.check.box import EVERYTHING, NOTHING, Box


class Shape(NamedTuple):
    value: Callable[[Ball], Ball]
    #: Given a slope c: the points, as balls, at which f' = c. A period's are given once.
    where_slope_is: Callable[[Ball], list[Ball]]
    #: The limits at -∞ and ∞, or the ends of a wave's range. Whether it then outgrows every line.
    limits: Callable[[], tuple[Ball, Ball]]
    is_steep: bool = False
    is_periodic: bool = False
    domain: Range = EVERYTHING


def _cube_root(y: Ball) -> Ball:
    ends = (end.sgn() * abs(end).root(3) if end != 0 else end for end in (y.lower(), y.upper()))
    return arb.union(*ends)


def _either_side(applies: bool, y: Callable[[], Ball]) -> list[Ball]:
    return [y(), -y()] if applies else []


def _root(y: Ball) -> Ball:
    return y.nonnegative_part().sqrt()


def _units() -> tuple[Ball, Ball]:
    return arb(-1), arb(1)


#: Each c is a float, so comparisons with it are certain.
SHAPES: dict[str, Shape] = {
    "sin": Shape(arb.sin, lambda c: _either_side(abs(c) <= 1, c.acos), _units, is_periodic=True),
    "cos": Shape(arb.cos, lambda c: [-c.asin(), c.asin() + arb.pi()] if abs(c) <= 1 else [], _units, is_periodic=True),
    "asin": Shape(arb.asin, lambda c: _either_side(c >= 1, lambda: _root(1 - 1 / c / c)), _units, domain=(-1.0, 1.0)),
    "atan": Shape(
        arb.atan, lambda c: _either_side(0 < c <= 1, lambda: _root(1 / c - 1)), lambda: (-arb.pi() / 2, arb.pi() / 2)
    ),
    "sinh": Shape(arb.sinh, lambda c: _either_side(c >= 1, c.acosh), lambda: (-INF, INF), is_steep=True),
    "cosh": Shape(arb.cosh, lambda c: [c.asinh()], lambda: (INF, INF), is_steep=True),
    "tanh": Shape(arb.tanh, lambda c: _either_side(0 < c <= 1, lambda: _root(1 / c - 1).asinh()), _units),
    "erf": Shape(
        arb.erf,
        lambda c: _either_side(c > 0 and c * c * arb.pi() < 4, lambda: _root((2 / c / arb.pi().sqrt()).log())),
        _units,
    ),
    "erfc": Shape(arb.erfc, lambda c: SHAPES["erf"].where_slope_is(-c), lambda: (arb(2), arb(0))),
    "cbrt": Shape(_cube_root, lambda c: [arb(0), *_either_side(c > 0, lambda: (3 * c) ** -1.5)], lambda: (-INF, INF)),
}


class Wave:
    """A least value is taken at an end of the range or where the slope is zero, and each of those is tried."""

    def __init__(self, kind: str, w: int, y: int) -> None:
        self.members, self.shape = (w, y), SHAPES[kind]

    def _range(self, box: Box) -> Range:
        (low, high), (first, last) = box[self.members[1]], self.shape.domain
        return max(low, first), min(high, last)

    def range_of(self, quantity: int, box: Box) -> Range:
        if quantity == self.members[0]:
            return self.least(1, 0.0, 0.0, box), -self.least(-1, 0.0, 0.0, box)
        return self.shape.domain if quantity == self.members[1] else EVERYTHING

    def exact_range(self, box: Box) -> Range:
        return EVERYTHING

    def least(self, side: int, on_y: float, _: float, box: Box) -> float:
        """A lower bound on side·f(y) + on_y·y."""
        shape, (low, high) = self.shape, self._range(box)
        if low > high:
            return INF
        points = shape.where_slope_is(arb(-side * on_y))
        if shape.is_periodic and max(-low, high) > 1e15:
            return -INF if on_y else -1.0
        if shape.is_periodic:  # the first and the last of each family, as the value changes steadily along it
            turns = [math.floor(end / math.tau) + more for end in (low, high) for more in range(-2, 3)]
            points = [point + 2 * arb.pi() * turn for point in points for turn in set(turns)]
        inside = [point for point in points if not (point < low or point > high)]
        if on_y and box.whole[self.members[1]] and (high - low < math.tau or not shape.is_periodic):
            inside = [whole for point in inside for whole in _wholes_around(point, low, high)]
        values = [down(side * shape.value(point) + on_y * point) for point in inside]
        least = min(*values, self._at_end(side, on_y, low), self._at_end(side, on_y, high))
        return max(least, self._floor(side)) if not on_y else least

    def _floor(self, side: int) -> float:
        """A ball around the extreme of sin, cos or cosh reaches a little beyond it, and one near a limit too."""
        if self.shape.value is arb.cosh:
            return 1.0 if side > 0 else -INF
        return -1.0 if self.shape.limits is _units and self.shape.domain == EVERYTHING else -INF

    def _at_end(self, side: int, on_y: float, y: float) -> float:
        shape = self.shape
        if abs(y) < (1e5 if shape.is_steep else INF):  # beyond that a steep curve dwarfs any line of floats
            return down(side * shape.value(arb(y)) + arb(on_y) * y)
        if on_y and not shape.is_steep:
            return on_y * y
        limit = side * shape.limits()[y > 0]
        return 1.7e308 if limit == INF else down(limit)


def _wholes_around(point: Ball, low: float, high: float) -> list[Ball]:
    """Between two such points the function is monotone, so among whole numbers it is least beside one."""
    if not (abs(point) < 2**50 and point.rad() < 1):
        return [point]
    return [arb(k) for k in range(math.floor(down(point)), math.ceil(up(point)) + 1) if low <= k <= high]


class Stairs:
    """w = floor(y), or with `is_step` w = 1 for y >= 0 and else 0."""

    def __init__(self, is_step: bool, w: int, y: int) -> None:
        self.members, self.is_step = (w, y), is_step

    def _at(self, y: float) -> float:
        return float(y >= 0) if self.is_step else self._whole(y)

    @staticmethod
    def _whole(end: float) -> float:
        return float(math.floor(end)) if abs(end) < INF else end

    def _start(self, level: float) -> float:
        """No y below this has a value that reaches the level."""
        return level if not self.is_step else -INF if level <= 0 else 0.0 if level <= 1 else INF

    def range_of(self, quantity: int, box: Box) -> Range:
        w, y = self.members
        if quantity == w:
            return self._at(box[y][0]), self._at(box[y][1])
        if quantity != y:
            return EVERYTHING
        least, most = box[w]
        low, high = self._start(least), self._start(up(arb(self._whole(most)) + 1) if most < INF else INF)
        return (low, high) if low < INF and high > -INF else NOTHING

    def exact_range(self, box: Box) -> Range:
        return EVERYTHING

    def least(self, side: int, on_y: float, _: float, box: Box) -> float:
        """A lower bound on side·w + on_y·y, from the corners of the hull of the graph."""
        low, high = box[self.members[1]]
        bottom, top = self._at(low), self._at(high)
        if max(-bottom, top) > 1e14:
            return (-1.0 if side > 0 else 0.0) if on_y == -side else -INF
        corners = [(low, bottom), (high, top)]
        for level in (bottom + 1, top) if bottom < top else ():
            corners += [(self._start(level), level), (self._start(level), level - 1)]
        if on_y and any(abs(y) == INF and (y > 0) != (on_y > 0) for y, _ in corners):
            return -INF
        return min(down(arb(side * w) + (arb(on_y) * y if on_y else 0)) for y, w in corners if abs(y) < INF or not on_y)
