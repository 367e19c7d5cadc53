"""Interval arithmetic on typed formulas: their ranges over a box, and those of their gradients."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Column, Expr, Over, Power
from symnpp.model.functions.definition import Function
from symnpp.model.functions.ranges import image, slopes_on
from symnpp.model.functions.rounding import INF, times
from symnpp.model.functions.table import CURVES, KINDS
from symnpp.model.numbers import ONE, Number, OutOfReach, float_above, float_below

Interval = tuple[float, float]
ANYTHING: Interval = (-INF, INF)
_UNIT: Interval = (1.0, 1.0)
_POWER = KINDS["power"]


def around(number: Number) -> Interval:
    return float_below(number), float_above(number)


def hull(intervals: Iterable[Interval]) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return min(lows), max(highs)


def added(intervals: Sequence[Interval]) -> Interval:
    """An end that floats hold exactly stays exact, so that 1 - 1 is 0."""
    return _total([low for low, _ in intervals], -1.0), _total([high for _, high in intervals], 1.0)


def _total(ends: list[float], direction: float) -> float:
    if any(end * direction > 1e300 for end in ends):
        return direction * INF
    ends = [min(max(end, -1e300), 1e300) for end in ends]
    total = math.fsum(ends)
    return math.nextafter(total, direction * INF) if math.fsum([*ends, -total]) * direction > 0 else total


def multiplied(first: Interval, second: Interval) -> Interval:
    corners = [(a, b) for a in set(first) for b in set(second)]
    return min(_times(a, b, -1.0) for a, b in corners), max(_times(a, b, 1.0) for a, b in corners)


def _times(a: float, b: float, direction: float) -> float:
    """A product by 1 is exact, and rounding never changes a product's sign."""
    if abs(a) == 1 or abs(b) == 1:
        return a * b
    end = times(a, b, direction)
    return end if (end < 0) == ((a < 0) != (b < 0)) else 0.0


def _image(kind: int, alpha: float, value: Interval) -> Interval:
    low, high = image(kind, alpha, *value, -INF, INF)
    return (float(low), float(high)) if low <= high else ANYTHING


def _exponent(alpha: Number) -> float:
    if float(alpha).is_integer() and alpha != Fraction(float(alpha)):
        raise OutOfReach("floats cannot tell an exponent from a whole number")
    return float(alpha)


class Intervals(Evaluator[Interval]):
    """Encloses a formula's values at those points of a box at which it is defined."""

    def number(self, number: Number) -> Interval:
        return around(number)

    def sum(self, weights: Sequence[Fraction], values: list[Interval]) -> Interval:
        return added([multiplied(around(weight), value) for weight, value in zip(weights, values, strict=True)])

    def times(self, first: Interval, second: Interval) -> Interval:
        return multiplied(first, second)

    def power(self, base: Interval, alpha: Number) -> Interval:
        if alpha in (0, 1):
            return base if alpha else _UNIT
        return _image(_POWER, _exponent(alpha), base)

    def variable_power(self, base: Interval, exponent: Interval, node: Power) -> Interval:
        """|a^b| is exp(b·ln|a|). At a = 0 it is 0 or 1, which are the limits of that for b > 0 and b = 0."""
        if base == (0.0, 0.0):
            return 0.0, 1.0
        if base[0] >= 0 or not self.is_whole(node):
            return self.positive_power(base, exponent) if base[1] > 0 else (0.0, 1.0)
        size = self.positive_power(self.absolute(base), exponent)[1]
        return -size, size

    def curve(self, function: Function, value: Interval) -> Interval:
        return _image(KINDS[function.name], 1.0, value)

    def absolute(self, value: Interval) -> Interval:
        return _image(KINDS["abs"], 1.0, value)

    def extreme(self, values: list[Interval], side: int) -> Interval:
        pick = max if side > 0 else min
        return pick(low for low, _ in values), pick(high for _, high in values)

    def column(self, column: Column) -> Interval:
        """A whole float is its number, unless the column says otherwise."""
        low, high = float(column.values.min()), float(column.values.max())
        low, high = (
            end
            if not end or (end.is_integer() and abs(end) < 1e15 and column.exact is None)
            else math.nextafter(end, way)
            for end, way in ((low, -INF), (high, INF))
        )
        return low, high

    def over(self, total: Over) -> Interval:
        return multiplied(around(Fraction(total.count)), self(total.body))

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Interval:
        return hull(map(self, branches))

    def least_excess(self, alternatives: Sequence[Expr]) -> Interval:
        return ANYTHING

    def sign(self, value: Interval) -> int:
        low, high = value
        if low <= 0 <= high and low < high:
            raise OutOfReach("a sign may change")
        return (low > 0) - (high < 0)


class Sloped(NamedTuple):
    value: Interval
    #: By the number of each variable that moves.
    gradient: dict[int, Interval]


class Gradients(Evaluator[Sloped]):
    """Raises `OutOfReach` unless the formula is defined and continuous on the whole box.

    At a corner the gradient is the hull of those on either side, for which the mean value theorem still holds.
    """

    _plain = Intervals({}, {})

    def number(self, number: Number) -> Sloped:
        return Sloped(around(number), {})

    def over(self, total: Over) -> Sloped:
        raise OutOfReach("a sum over rows is too long to differentiate here")

    def _chained(self, value: Interval, parts: Iterable[tuple[Interval, Sloped]]) -> Sloped:
        terms: dict[int, list[Interval]] = {}
        for slope, part in parts:
            for j, inner in part.gradient.items():
                terms.setdefault(j, []).append(multiplied(slope, inner))
        return Sloped(value, {j: added(each) for j, each in terms.items()})

    def sum(self, weights: Sequence[Fraction], values: list[Sloped]) -> Sloped:
        total = self._plain.sum(weights, [each.value for each in values])
        return self._chained(total, zip(map(around, weights), values, strict=True))

    def times(self, first: Sloped, second: Sloped) -> Sloped:
        return self._chained(multiplied(first.value, second.value), [(second.value, first), (first.value, second)])

    def power(self, base: Sloped, alpha: Number) -> Sloped:
        (low, high), exponent = base.value, _exponent(alpha)
        if (exponent < 0 and low <= 0 <= high) or (low < 0 and not exponent.is_integer()):
            raise OutOfReach("a power may be undefined")
        slope = multiplied(around(alpha), self._plain.power(base.value, alpha - ONE))
        return self._chained(self._plain.power(base.value, alpha), [(slope, base)])

    def curve(self, function: Function, value: Sloped) -> Sloped:
        kind, (low, high) = KINDS[function.name], value.value
        for a, b, relation in function.needs:
            least = added([multiplied((a, a), value.value), (b, b)])[0]
            if least < 0 or (least == 0 and relation == ">"):
                raise OutOfReach(f"{function.name} may be undefined")
        result = _image(kind, 1.0, value.value)
        if CURVES[kind].is_stairs and result[0] < result[1]:
            raise OutOfReach("a formula may jump")
        least, most = (0.0, 0.0) if CURVES[kind].is_stairs else slopes_on(kind, 1.0, low, high)
        return self._chained(result, [((float(least), float(most)), value)])

    def absolute(self, value: Sloped) -> Sloped:
        low, high = value.value
        slope = (1.0 if low >= 0 else -1.0), (-1.0 if high <= 0 > low else 1.0)
        return self._chained(self._plain.absolute(value.value), [(slope, value)])

    def extreme(self, values: list[Sloped], side: int) -> Sloped:
        low, high = self._plain.extreme([each.value for each in values], side)
        rivals = [each.gradient for each in values if each.value[0] <= high and each.value[1] >= low]
        moving = functools.reduce(set.union, map(set, rivals))
        return Sloped((low, high), {j: hull(each.get(j, (0.0, 0.0)) for each in rivals) for j in moving})

    def sign(self, value: Sloped) -> int:
        return self._plain.sign(value.value)
