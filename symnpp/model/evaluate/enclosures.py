"""Two arithmetics that enclose a formula's exact value: quick balls of floats, and intervals with no limit on size.

Plain floats can be worthless. At n = 1e16, n·log(1 + 1/n) comes out as 0 and is 1; and 0.01^200·0.01^-200 underflows
midway. Both arithmetics raise `OutOfReach` where they cannot tell whether a formula is defined.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from symnpp.model.evaluate.floats import curve_value
from symnpp.model.evaluate.intervals import ANYTHING, Gradients, Sloped, around
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Expr, Over, Pi, Power
from symnpp.model.functions.definition import Function
from symnpp.model.functions.ranges import image, within_domain
from symnpp.model.functions.table import KINDS
from symnpp.model.numbers import ONE, Number, OutOfReach, Undefined, enclosure, intervals, is_integer

#: A value, and the most by which the exact one differs from it.
Ball = tuple[float, float]

#: The relative error of a library function or of a few operations, and their absolute error if they underflow.
_ROUNDING, _UNDERFLOW = 9e-16, 1e-322
#: Covers the rounding in an error itself.
_SAFETY = 1 + 1e-9
#: Long intervals take about a millisecond for each row of a sum.
_MOST_LONG_ROWS = 3000
_UNDECIDED = "a value is too near the edge of a function's domain to tell its side"


def _rounded(value: float, error: float) -> Ball:
    return value, (error + _ROUNDING * abs(value)) * _SAFETY + _UNDERFLOW


def _ball(value: float) -> Ball:
    """For a float that is within one rounding of the number that it stands for."""
    return value, 0.0 if not value else 1.2e-16 * abs(value) + _UNDERFLOW


class BallEvaluator(Evaluator[Ball]):
    """Each coordinate stands for the decimal that prints it. An overflow raises, or makes the error infinite or NaN."""

    prefers_curves = True

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr]) -> None:
        super().__init__({name: _ball(value) for name, value in point.items()}, params)
        self._given = point, params

    def over(self, total: Over) -> Ball:
        """Rows that arrays cannot settle are taken one by one: in intervals, which allow overflow, or in long ones."""
        from symnpp.model.evaluate.rows import RowBalls

        (point, params), allowance = self._given, iter(range(_MOST_LONG_ROWS))
        known, others = RowBalls(point, params).settled(total)
        exact = {name: Fraction(repr(float(value))) for name, value in point.items()}
        quick = Gradients({name: Sloped(around(value), {}) for name, value in exact.items()}, params)

        def ball(row: Expr) -> Ball:
            low, high = ANYTHING
            with contextlib.suppress(ArithmeticError):
                low, high = quick(row).value
            if not high - low <= 1e-10 * min(abs(low), 1e300) + 1e-290:
                if next(allowance, None) is None:
                    raise OutOfReach(_UNDECIDED)
                least, most = ends(WideEvaluator(exact, params)(row))
                low, high = around(least)[0], around(most)[1]
            return _rounded(low, high - low)

        balls = [known, *map(ball, others)]
        return self.sum([ONE] * len(balls), balls)

    def number(self, number: Number) -> Ball:
        return _rounded(float(number), 0.0) if number else (0.0, 0.0)

    def sum(self, weights: Sequence[Fraction], values: list[Ball]) -> Ball:
        terms, error = [], 0.0
        for weight, (value, doubt) in zip(weights, values, strict=True):
            if value or doubt:
                top, bottom = weight.as_integer_ratio()
                terms.append(term := (scale := top / bottom) * value)
                error += abs(scale) * doubt + 3.5e-16 * abs(term) + _UNDERFLOW
        return (math.fsum(terms) if error < math.inf else math.nan), error * _SAFETY

    def times(self, first: Ball, second: Ball) -> Ball:
        (a, a_error), (b, b_error) = first, second
        if (0.0, 0.0) in (first, second) and math.isfinite(a + b):
            return 0.0, 0.0
        return _rounded(a * b, a_error * (abs(b) + b_error) + b_error * abs(a))

    def power(self, base: Ball, alpha: Number) -> Ball:
        (value, error), exponent, whole = base, float(alpha), is_integer(alpha)
        if base == (0.0, 0.0) and exponent > 0:
            return base
        if whole and exponent >= 0 and error >= abs(value) / 4:
            result = value**exponent
            return _rounded(result, 2 * ((abs(value) + error) * _SAFETY) ** exponent)
        if not error < (abs(value) if whole else value) / 4:
            raise OutOfReach(_UNDECIDED)
        shift = abs(exponent) * -math.log1p(-error / abs(value))
        shift += 0.0 if whole else _ROUNDING * abs(exponent * math.log(value))
        result = math.pow(value, exponent)
        return _rounded(result, (abs(result) + _UNDERFLOW) * math.expm1(shift))

    def positive_power(self, base: Ball, exponent: Ball) -> Ball:
        """Centred on `pow`, which gets 2^3 right to the last digit."""
        (value, error), centre = super().positive_power(base, exponent), math.pow(base[0], exponent[0])
        return centre, (error + abs(value - centre)) * _SAFETY

    def curve(self, function: Function, value: Ball) -> Ball:
        (y, error), kind = value, KINDS[function.name]
        if not error < math.inf:
            raise OutOfReach(_UNDECIDED)
        low, high = (math.nextafter(y + side * error, side * math.inf) if error else y for side in (-1, 1))
        if within_domain(kind, 1.0, low, high) != (low, high):
            raise OutOfReach(_UNDECIDED)
        result, (least, most) = curve_value(function, y), image(kind, 1.0, low, high, -math.inf, math.inf)
        return result, float(max(most - result, result - least)) * _SAFETY

    def extreme(self, values: list[Ball], side: int) -> Ball:
        return (max if side > 0 else min)(values)[0], sum(error for _, error in values)

    def sign(self, value: Ball) -> int:
        if value != (0.0, 0.0) and not abs(value[0]) > value[1]:
            raise OutOfReach(_UNDECIDED)
        return (value[0] > 0) - (value[0] < 0)


#: A fraction, or one of mpmath's intervals.
Wide = Any
#: Bits: in an interval's ends, and in a fraction before it gives way to an interval.
_PRECISION, _LONGEST_FRACTION = 2400, 20_000


def interval(value: Wide) -> Any:
    return intervals(_PRECISION).mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _short(value: Wide) -> Wide:
    return interval(value) if isinstance(value, Fraction) and _bits(value) > _LONGEST_FRACTION else value


def _alike(first: Wide, second: Wide) -> tuple[Wide, Wide]:
    return (first, second) if type(first) is type(second) else (interval(first), interval(second))


def _sign(value: Wide) -> int:
    low, high = (value, value) if isinstance(value, Fraction) else (value.a, value.b)
    if low > 0 or high < 0 or low == high:
        return bool(low > 0) - bool(high < 0)
    raise OutOfReach(_UNDECIDED)


def ends(value: Wide) -> tuple[Fraction, Fraction]:
    """Fractions below and above the value, blurred by far less than the least float. Raises beyond the largest."""
    if isinstance(value, Fraction):
        return value, value
    from mpmath.libmp import to_fixed

    if not abs(value).b < 2**1024:
        raise OverflowError("a value is beyond floating point")
    low, high = (int(to_fixed(end, _PRECISION)) for end in value._mpi_)
    return Fraction(low, 2**_PRECISION), Fraction(high + (value.b != 0), 2**_PRECISION)


class WideEvaluator(Evaluator[Wide]):
    """Exact while the values are fractions of modest length, and otherwise good to hundreds of digits."""

    def number(self, number: Number) -> Wide:
        if isinstance(number, Fraction):
            return number
        context = intervals(_PRECISION)
        return +context.pi if isinstance(number.tree, Pi) else context.mpf(list(map(interval, enclosure(number))))

    def sum(self, weights: Sequence[Fraction], values: list[Wide]) -> Wide:
        total: Wide = Fraction(0)
        for weight, value in zip(weights, values, strict=True):
            total, term = _alike(total, self.times(weight, value))
            total = _short(total + term)
        return total

    def times(self, first: Wide, second: Wide) -> Wide:
        first, second = _alike(first, second)
        return _short(first * second)

    def power(self, base: Wide, alpha: Number) -> Wide:
        if (alpha < 0 or not is_integer(alpha)) and not _sign(base):
            if alpha < 0:
                raise Undefined("division by zero")
            return Fraction(0)
        if not is_integer(alpha):
            return self.positive_power(base, self.number(alpha))
        whole = int(enclosure(alpha)[0])
        if isinstance(base, Fraction) and _bits(base) * abs(whole) <= _LONGEST_FRACTION:
            return base**whole
        return interval(base) ** whole

    def variable_power(self, base: Wide, exponent: Wide, node: Power) -> Wide:
        """Exact for a whole exponent."""
        if isinstance(exponent, Fraction) and exponent.denominator == 1 and (_sign(base) > 0 or self.is_whole(node)):
            return self.power(base, exponent)
        return super().variable_power(base, exponent, node)

    def curve(self, function: Function, value: Wide) -> Wide:
        if any(_sign(value * a + b) < (relation == ">") for a, b, relation in function.needs):
            raise Undefined(f"{function.name} of a number outside its domain")
        if function.enclose:
            known = dict(function.rational_points).get(value) if isinstance(value, Fraction) else None  # type: ignore[call-overload]
            return function.enclose(intervals(_PRECISION), interval(value)) if known is None else Fraction(known)
        low, high = (self.constants.curve(function, end) for end in ends(value))  # stairs only rise
        if low != high:
            raise OutOfReach(_UNDECIDED)
        return low

    def over(self, total: Over) -> Wide:
        if total.count > _MOST_LONG_ROWS:
            raise OverflowError("a sum has too many rows to work out exactly")
        return super().over(total)

    def sign(self, value: Wide) -> int:
        return _sign(value)

    def extreme(self, values: list[Wide], side: int) -> Wide:
        pick = max if side > 0 else min
        if all(isinstance(value, Fraction) for value in values):
            return pick(values)
        return intervals(_PRECISION).mpf([pick(getattr(interval(value), end) for value in values) for end in "ab"])

    def absolute(self, value: Wide) -> Wide:
        return abs(value)
