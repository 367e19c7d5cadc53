"""Interval arithmetic whose ends are functions of a large number R, for boxes that reach infinity or a pole.

An *end* (c, order) stands for c·exp(q·R)·R^p·(ln R)^r, where the order (q, p, r) is exact. Orders compare as tuples, by
their growth. Plain intervals make x·exp(-x) anything in [0, ∞] once x is unbounded; with x = R it is R·exp(-R), which
is tiny. A `direction` is +1 for an upper end and -1 for a lower one, and each result is rounded that way.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.functions.definition import Function
from symnpp.model.functions.ranges import bound_at, image, value_at
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, LARGEST, ROUNDED_POWER, TINY, outward, times
from symnpp.model.functions.table import KINDS
from symnpp.model.numbers import Number, float_above, float_below, is_integer

Order = tuple[Fraction | int, Fraction | int, Fraction | int]
End = tuple[float, Order]
Range = tuple[End, End]

CONSTANT: Order = (0, 0, 0)
LOGARITHMIC: Order = (0, 0, 1)
LINEAR: Order = (0, 1, 0)
RECIPROCAL: Order = (0, -1, 0)
_ZERO: End = (0.0, CONSTANT)


def between(low: float, high: float) -> Range:
    return (low, CONSTANT), (high, CONSTANT)


def exactly(number: Number | int) -> Range:
    number = Fraction(number) if isinstance(number, int) else number
    return between(float_below(number), float_above(number))


def _negated(value: Range) -> Range:
    (low, low_order), (high, high_order) = value
    return (-high, high_order), (-low, low_order)


def _over(first: Order, second: Order) -> Order:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]


class Magnitudes(Evaluator[Range]):
    """Every result holds for all R >= start, which must be at least 3, so that ln ln R is positive."""

    def __init__(self, start: float) -> None:
        super().__init__({}, {})
        self.start = start

    def _peak(self, order: Order) -> float:
        """An upper bound on the order's function. R times its logarithmic slope is q·R + p + r/ln R."""
        if order > CONSTANT or any(-1e-200 < part < 1e-200 for part in order if part):
            return INF
        (q, p, r), start, log = map(float, order), self.start, math.log(self.start)
        slope = (q * start, p, max(r, 0.0) / log)
        if not sum(slope) + 1e-12 * sum(map(abs, slope)) <= 0:
            return INF
        exponent = (q * start, p * log, r * math.log(log))
        return float(value_at(KINDS["exp"], 1.0, sum(exponent) + 1e-12 * (1 + sum(map(abs, exponent))))) + TINY

    def coefficient(self, end: End, order: Order, direction: float) -> float:
        """A c for which (c, order) lies beyond the end."""
        c, own = end
        if own == order or c == 0 or math.isinf(c):
            return c
        if c * direction > 0:
            return times(c, self._peak(_over(own, order)), direction)
        peak = self._peak(_over(order, own))
        return 0.0 if peak == INF else outward(c / peak, FEW_ROUNDINGS, direction)

    def _total(self, ends: Iterable[End], direction: float) -> End:
        ends = [end for end in ends if end[0]]
        order = max((own for _, own in ends), default=CONSTANT)
        parts = [self.coefficient(end, order, direction) for end in ends]
        if any(part * direction > 1e290 for part in parts):
            return direction * INF, CONSTANT
        total = math.fsum(min(max(part, -1e290), 1e290) for part in parts)
        return (outward(total, FEW_ROUNDINGS, direction), order) if total else _ZERO

    def _furthest(self, ends: list[End], direction: float) -> End:
        outer = [own for c, own in ends if c * direction > 0]
        order = max(outer) if outer else min((own for c, own in ends if abs(c) < LARGEST), default=CONSTANT)
        c = direction * max(direction * self.coefficient(end, order, direction) for end in ends)
        return c, order if 0 < abs(c) < INF else CONSTANT

    def add(self, values: list[Range]) -> Range:
        return self._total((low for low, _ in values), -1.0), self._total((high for _, high in values), 1.0)

    def times(self, first: Range, second: Range) -> Range:
        corners = [(a, b, (u[0] + v[0], u[1] + v[1], u[2] + v[2])) for a, u in set(first) for b, v in set(second)]
        low, high = (self._furthest([(times(a, b, way), order) for a, b, order in corners], way) for way in (-1.0, 1.0))
        return low, high

    def absolute(self, value: Range) -> Range:
        if value[0][0] >= 0:
            return value
        negated = _negated(value)
        return negated if negated[0][0] >= 0 else (_ZERO, self._furthest([value[1], negated[1]], 1.0))

    def power(self, base: Range, alpha: Number) -> Range:
        """Only where it is defined."""
        if not isinstance(alpha, Fraction):
            return between(-INF, INF)
        if alpha == 1:
            return base
        odd = is_integer(alpha) and alpha % 2 == 1
        if odd and base[0][0] < 0 < base[1][0]:
            ends = (_raised(_negated(base)[1], alpha, 1.0), _raised(base[1], alpha, 1.0))
            return ((-ends[0][0], ends[0][1]), ends[1]) if alpha > 0 else between(-INF, INF)
        small, large = self.absolute(base) if alpha > 0 else self.absolute(base)[::-1]
        size = _raised(small, alpha, -1.0), _raised(large, alpha, 1.0)
        return _negated(size) if odd and base[0][0] < 0 else size

    def number(self, number: Number) -> Range:
        return exactly(number)

    def sum(self, weights: Sequence[Fraction], values: list[Range]) -> Range:
        return self.add([self.times(exactly(weight), value) for weight, value in zip(weights, values, strict=True)])

    def extreme(self, values: list[Range], side: int) -> Range:
        """The hull."""
        return self._furthest([low for low, _ in values], -1.0), self._furthest([high for _, high in values], 1.0)

    def curve(self, function: Function, value: Range) -> Range:
        if own := {"exp": self._exp, "log": self._log}.get(function.name):
            return own(value[0], -1.0), own(value[1], 1.0)
        if function.identity:
            return function.identity(self, value)
        if function.name == "floor":
            return self.add([value, between(-1.0, 0.0)])
        low, high = self.coefficient(value[0], CONSTANT, -1.0), self.coefficient(value[1], CONSTANT, 1.0)
        least, most = image(KINDS[function.name], 1.0, low, high, -INF, INF)
        return between(float(least), float(most)) if least <= most else between(-INF, INF)

    def _exp(self, end: End, direction: float) -> End:
        """The end is first restated as c, c·ln R or c·R."""
        orders = (CONSTANT, LOGARITHMIC, LINEAR)
        if end[0] * direction > 0:
            order = min((order for order in orders if order >= end[1]), default=LINEAR)
        else:
            order = max((order for order in orders if order <= end[1]), default=CONSTANT)
        c = self.coefficient(end, order, direction)
        if order != CONSTANT and 1e-50 < abs(c) < 1e50:
            return 1.0, (Fraction(c), 0, 0) if order == LINEAR else (0, Fraction(c), 0)
        c = self.coefficient(end, CONSTANT, direction)
        return float(bound_at(KINDS["exp"], 1.0, c, direction)), CONSTANT

    def _log(self, end: End, direction: float) -> End:
        """ln c + q·R + p·ln R + r·ln ln R, where ln ln R lies between 0 and ln R."""
        (c, (q, p, r)), side = end, int(direction > 0)
        constant = float(bound_at(KINDS["log"], 1.0, c, direction))
        if not 0 < c < INF:
            return constant, CONSTANT
        growth = ((q, LINEAR), (p + r if (r > 0) == (direction > 0) else p, LOGARITHMIC))
        return self._total([(constant, CONSTANT), *((exactly(a)[side][0], order) for a, order in growth)], direction)


def _raised(end: End, alpha: Fraction, direction: float) -> End:
    """For an end of a value that is not negative."""
    c, (q, p, r) = end
    if not 0 < c < INF:
        return (INF, CONSTANT) if (c <= 0) == (alpha < 0) and direction > 0 else _ZERO
    try:
        size = max(0.0, outward(c ** float(alpha), ROUNDED_POWER, direction))
    except OverflowError:
        size = INF if direction > 0 else 0.0
    return size, (q * alpha, p * alpha, r * alpha) if 0 < size < INF else CONSTANT
