"""Ball arithmetic on whole columns, which encloses a formula's exact value in every row at once.

A ball is a middle and a radius, each a number or an array. Nothing raises: in a row where a formula is undefined, or
where rounding hides whether it is, the radius is infinite or NaN.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Call, Column, Expr, Over, Power
from symnpp.model.functions.definition import Function
from symnpp.model.functions.ranges import domain_of, image
from symnpp.model.functions.rounding import EPSILON, INF, ROUNDED_POWER, TINY
from symnpp.model.functions.table import KINDS
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE, Number, OutOfReach, is_integer
from symnpp.model.rows import each_row
from symnpp.runtime.kernel import Floats, Kernel, Record

Ball = tuple[Any, Any]
#: NumPy tests its exp, log and power to four units in the last place. This allows eight.
_LIBRARY = 8 * EPSILON
#: Covers the rounding in a radius itself.
SAFETY = 1 + 1e-9
#: A sum is made of runs of this length, each of which errs by at most so many roundings in any order.
_RUN = 64


def around(value: Any) -> Ball:
    """For floats that are within one rounding of the numbers that they stand for."""
    return value, EPSILON / 2 * abs(value)


def added(weights: Sequence[float], balls: Sequence[Ball]) -> Ball:
    """Each weight may be one rounding out. With k terms, k + 1 roundings of their sizes cover that and the sum."""
    middle = radius = size = 0.0
    for weight, (value, doubt) in sorted(zip(weights, balls, strict=True), key=lambda term: np.ndim(term[1][0])):
        value, doubt = (value, doubt) if weight == 1 else (weight * value, abs(weight) * doubt)
        middle, radius, size = middle + value, radius + doubt, size + abs(value)
    return middle, radius * SAFETY + ((len(balls) + 1) * EPSILON / 2 * size + TINY)


def multiplied(first: Ball, second: Ball, keeps_zero: bool = False) -> Ball:
    """|(a + α)(b + β) - ab| <= |a|·|β| + |α|·(|b| + |β|), and ab is rounded once."""
    (a, alpha), (b, beta) = sorted((first, second), key=lambda ball: -np.ndim(ball[0]))
    radius = (size := abs(a)) * ((beta + EPSILON / 2 * abs(b)) * SAFETY) + alpha * ((abs(b) + beta) * SAFETY)
    return a * b, radius + (TINY * (abs(b) + beta != 0) * (size + alpha != 0) if keeps_zero else TINY)


def _up_to(values: Any, most: float) -> Any:
    """Infinite wherever they are above `most`."""
    return values if np.max(values) <= most else np.where(values <= most, values, INF)


def _growth(shift: Any, error: float) -> Any:
    """For s <= 1, |exp(±s) - 1| <= s·(1 + s), and exp(s) < 3."""
    shift = _up_to(shift, 1.0)
    return shift * (SAFETY + shift * SAFETY) + error * 3


def _log_shift(ball: Ball) -> Any:
    """For q <= 1/2, |ln(1 ± q)| <= q/(1 - q) <= q·(1 + 2q)."""
    share = _up_to(ball[1] / abs(ball[0]), 0.5)
    return share * (SAFETY + 2 * share)


def exponential(ball: Ball) -> Ball:
    value = np.exp(ball[0])
    return value, (value + TINY) * _growth(ball[1], _LIBRARY) + TINY


def logarithm(ball: Ball) -> Ball:
    value = np.log(ball[0])
    return value, _log_shift(ball) + _LIBRARY * abs(value)


def raised(ball: Ball, alpha: Number) -> Ball:
    """(y·(1 ± q))^α = y^α·exp(α·ln(1 ± q)). A small whole power is a product, which also holds beside 0."""
    if is_integer(alpha) and 0 <= alpha <= 8:
        return functools.reduce(multiplied, [ball] * int(float(alpha))) if alpha else (1.0 + 0 * ball[0], 0 * ball[1])
    if alpha == -1:  # for q <= 1/2, |1/(1 ± q) - 1| <= q·(1 + 2q) too
        return (value := 1 / ball[0]), abs(value) * (_log_shift(ball) + EPSILON) + TINY
    exponent, is_whole = float(alpha), is_integer(alpha)
    value = np.power(ball[0], exponent)
    error = _LIBRARY if is_whole else ROUNDED_POWER
    radius = (abs(value) + TINY) * _growth(abs(exponent) * _log_shift(ball), error) + TINY
    if not is_whole:
        radius = np.where((ball[0] == 0) & (ball[1] == 0) & (exponent > 0), 0.0, radius + 0 * np.sqrt(ball[0]))
    return value, radius


def total(ball: Ball, count: int) -> Ball:
    """Over so many rows."""
    values, radii = (np.broadcast_to(part, count) for part in ball)
    radius = (radii.sum() + _RUN * EPSILON * np.abs(values).sum()) * (SAFETY + count * EPSILON)
    if not radius < 1e290:
        return math.nan, INF
    return math.fsum(np.add.reduceat(values, np.arange(0, count, _RUN)).tolist()), float(radius)


class Ends(Record):
    low: Floats
    high: Floats


@Kernel
def take_images(work: Ends, kind: int) -> None:
    """In place. The ends become infinite where a range leaves the domain."""
    first, last = domain_of(kind, 1.0)
    for i in range(len(work.low)):
        low, high = -INF, INF
        if -INF < work.low[i] and first <= work.low[i] and work.high[i] <= last and work.high[i] < INF:
            low, high = image(kind, 1.0, work.low[i], work.high[i], -INF, INF)
        work.low[i], work.high[i] = (low, high) if low <= high else (-INF, INF)


def curved(name: str, ball: Ball) -> Ball:
    if name in ("exp", "log"):
        return exponential(ball) if name == "exp" else logarithm(ball)
    middle, radius = np.broadcast_arrays(*ball)
    low, high = (np.where(radius == 0, middle, np.nextafter(middle + way * radius, way * INF)) for way in (-1, 1))
    take_images.run(work := Ends(low.flatten(), high.flatten()), KINDS[name])
    low, high = work.low.reshape(low.shape), work.high.reshape(low.shape)
    middle = low / 2 + high / 2
    return middle, np.maximum(high - middle, middle - low) * SAFETY


class RowBalls(Evaluator[Ball]):
    """Each coordinate stands for the decimal that prints it. Call it where NumPy's warnings are off."""

    prefers_curves = True

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr]) -> None:
        super().__init__({name: self._float(value) for name, value in point.items()}, params)

    @staticmethod
    def _float(value: float) -> Ball:
        return np.float64(value), np.float64(EPSILON / 2 * abs(value) + TINY if value else 0.0)

    def number(self, number: Number) -> Ball:
        return np.float64(value := float(number)), np.float64(2 * EPSILON * abs(value) + TINY if number else 0.0)

    def column(self, column: Column) -> Ball:
        return around(column.values)

    def over(self, rows: Over) -> Ball:
        return tuple(np.array(total(self(rows.body), rows.count)))

    @np.errstate(all="ignore")
    def settled(self, rows: Over) -> tuple[tuple[float, float], Iterator[Expr]]:
        """The sum of the rows whose values are known, and the others' formulas."""
        middle, radius = (np.broadcast_to(part, rows.count) for part in self(rows.body))
        others = np.flatnonzero(~(radius < INF))
        known = [np.delete(part, others) if len(others) else part for part in (middle, radius)]
        found = total((known[0], known[1]), len(known[0])) if len(known[0]) else (0.0, 0.0)
        return found, (row for (row,) in each_row([rows.body], others.tolist()))

    def sum(self, weights: Sequence[Any], values: list[Ball]) -> Ball:
        floats = [*map(float, weights)]
        if any(weight and abs(value) < 1e-290 for weight, value in zip(weights, floats, strict=True)):
            raise OutOfReach("a weight underflows")
        return added(floats, values) if values[1:] or not values else self.times(values[0], self.number(weights[0]))

    def times(self, first: Ball, second: Ball) -> Ball:
        return multiplied(first, second, keeps_zero=True)

    def power(self, base: Ball, alpha: Number) -> Ball:
        return raised(base, alpha)

    def variable_power(self, base: Ball, exponent: Ball, node: Power) -> Ball:
        """A base that is exactly 0 gives 0 under a positive exponent. Others that are not positive are left open."""
        middle, radius = self.positive_power(base, exponent)
        is_zero = (base[0] == 0) & (base[1] == 0) & (exponent[0] > exponent[1])
        return np.where(is_zero, 0.0, middle), np.where(is_zero, 0.0, radius)

    def curve(self, function: Function, value: Ball) -> Ball:
        return curved(function.name, value)

    def absolute(self, value: Ball) -> Ball:
        return abs(value[0]), value[1]

    def extreme(self, values: list[Ball], side: int) -> Ball:
        middles, radii = zip(*values, strict=True)
        return functools.reduce(np.maximum if side > 0 else np.minimum, middles), functools.reduce(np.maximum, radii)

    def truth(self, condition: Expr) -> Any:
        """1, 0, or NaN where it is not known."""
        assert isinstance(condition, Call)
        if condition.function in ("and", "or"):
            goes_on, (truth, *others) = condition.function == "and", map(self.truth, condition.args)
            return functools.reduce(lambda so_far, other: np.where(so_far == goes_on, other, so_far), others, truth)
        middle, radius = self.sum([ONE, -ONE], [*map(self, condition.args)])
        return np.where(abs(middle) > radius, np.isin(np.sign(middle), COMPARISONS[condition.function]), np.nan)

    def holds(self, condition: Expr) -> bool:
        raise OutOfReach("a condition stands for a number")

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Ball:
        truth, (middles, radii) = self.truth(condition), zip(*map(self, branches), strict=True)
        cases = [truth == 1, truth == 0][: len(branches)]
        return np.select(cases, middles, np.nan), np.select(cases, radii, INF)

    def least_excess(self, alternatives: Sequence[Expr]) -> Ball:
        return self.extreme([*map(self.excess, alternatives)], -1)
