"""Plain floats, at one point or on a whole grid. They are for what is shown or guessed; no claim rests on them."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Call, Column, Expr, Over, Power, variables_in
from symnpp.model.functions.definition import Function
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE, Number, Undefined
from symnpp.runtime.clock import heed


def curve_value(function: Function, y: float) -> float:
    assert function.curve is not None
    first, last = function.curve.domain(1.0)
    value = float(function.curve.value(1.0, y)) if first <= y <= last else math.nan
    if math.isnan(value) or (math.isinf(value) and math.isfinite(y) and y in (first, last)):
        raise Undefined(f"{function.name} of a number outside its domain")
    if math.isinf(value):
        raise OverflowError(f"{function.name} of a number that is too large")
    return value


class FloatEvaluator(Evaluator[Any]):
    prefers_curves = True

    def number(self, number: Number) -> Any:
        return float(number)

    def sum(self, weights: Sequence[Fraction], values: list[Any]) -> Any:
        return sum((float(weight) * value for weight, value in zip(weights, values, strict=True)), 0.0)

    def times(self, first: Any, second: Any) -> Any:
        return first * second

    def product(self, over: list[Any], under: Iterable[Any]) -> Any:
        return functools.reduce(self.divide, under, math.prod(over))

    def divide(self, top: Any, bottom: Any) -> Any:
        if not bottom:
            raise Undefined("division by zero")
        return top / bottom

    def power(self, base: Any, alpha: Any) -> Any:
        try:
            return math.pow(base, float(alpha))
        except ValueError as error:
            raise Undefined(str(error)) from None

    def positive_power(self, base: Any, exponent: Any) -> Any:
        return math.pow(base, exponent)

    def curve(self, function: Function, value: Any) -> Any:
        return curve_value(function, value)

    def extreme(self, values: list[Any], side: int) -> Any:
        return max(values) if side > 0 else min(values)

    def sign(self, value: Any) -> int:
        return int(value > 0) - int(value < 0)

    def over(self, total: Over) -> Any:
        with np.errstate(all="ignore"):
            value = ArrayEvaluator(self.point, self.constants.params).over(total)
        if math.isnan(value):
            raise Undefined("a row has no value")
        return float(value)


class ArrayEvaluator(FloatEvaluator):
    """Coordinates may be arrays. A value is NaN where it is undefined or too large."""

    def sum(self, weights: Sequence[Fraction], values: list[Any]) -> Any:
        """Long sums are mostly numbers, which are added first."""
        terms = [value if weight == 1 else float(weight) * value for weight, value in zip(weights, values, strict=True)]
        return sum(sorted(terms, key=lambda term: type(term) is not float), 0.0)

    def divide(self, top: Any, bottom: Any) -> Any:
        return finite(np.divide(top, bottom))

    def power(self, base: Any, alpha: Any) -> Any:
        power = finite(base * base if alpha == 2 else np.power(base, float(alpha)))
        return power if alpha > 0 else power + 0 * base  # NaN^0 must stay NaN

    def variable_power(self, base: Any, exponent: Any, node: Power) -> Any:
        base = base if self.is_whole(node) else np.where(base < 0, np.nan, base)
        return finite(np.power(base, exponent, dtype=float)) + 0 * base + 0 * exponent

    def curve(self, function: Function, value: Any) -> Any:
        """By NumPy's function of that name, if it has one."""
        assert function.curve is not None
        by_element = np.vectorize(functools.partial(function.curve.value, 1.0), otypes=[float])
        first, last = function.curve.domain(1.0)
        values = getattr(np, function.name, by_element)(value)
        return finite(
            values if last == -first == math.inf else np.where((first <= value) & (value <= last), values, np.nan)
        )

    def column(self, column: Column) -> Any:
        return column.values

    def over(self, total: Over) -> Any:
        """On a grid, one point at a time."""
        names = variables_in([total])
        if not any(np.ndim(self.point[name]) for name in names):
            return finite(np.broadcast_to(self(total.body), total.count).sum())

        def at(*values: float) -> float:
            heed()
            return type(self)(dict(zip(names, values, strict=True)), self.constants.params).over(total)

        return np.vectorize(at, otypes=[float])(*(self.point[name] for name in names))

    def truth(self, condition: Expr) -> Any:
        """1, 0, or NaN where it is undefined."""
        assert isinstance(condition, Call)
        if condition.function in ("and", "or"):
            goes_on, (truth, *others) = condition.function == "and", map(self.truth, condition.args)
            return functools.reduce(lambda so_far, other: np.where(so_far == goes_on, other, so_far), others, truth)
        difference = self.sum([ONE, -ONE], [*map(self, condition.args)])
        return np.isin(np.sign(difference), COMPARISONS[condition.function]) + 0.0 * difference

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Any:
        truth = self.truth(condition)
        return np.select([truth == 1, truth == 0][: len(branches)], [*map(self, branches)], np.nan)

    def least_excess(self, alternatives: Sequence[Expr]) -> Any:
        return functools.reduce(np.fmin, map(self.excess, alternatives))

    def extreme(self, values: list[Any], side: int) -> Any:
        return functools.reduce(np.maximum if side > 0 else np.minimum, values)


def finite(values: Any) -> Any:
    return values if np.isfinite(np.sum(values)) else np.where(np.isfinite(values), values, np.nan)
