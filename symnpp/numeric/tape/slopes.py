"""Values and gradients of a typed formula in floats, for all rows at once. No claim rests on them."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symnpp.model.evaluate.floats import ArrayEvaluator
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Column, Expr, Over, Power
from symnpp.model.functions.definition import Function
from symnpp.model.functions.table import KINDS
from symnpp.numeric.tape.derivatives import Derivatives, derive

#: A value, and its derivatives by the places of the variables that it has.
Sloped = tuple[Any, dict[int, Any]]


def _chained(parts: Iterable[tuple[Any, Sloped]]) -> dict[int, Any]:
    gradient: dict[int, Any] = {}
    for slope, (_, inner) in parts:
        for j, each in inner.items():
            term = each if isinstance(slope, float) and slope == 1 else slope * each
            gradient[j] = gradient[j] + term if j in gradient else term
    return gradient


def _steep(slope: Any) -> Any:
    """Beside a base of 0, an infinite slope would turn the inner one, which is 0, into NaN."""
    return slope if np.isfinite(np.sum(slope)) else np.nan_to_num(slope, posinf=1e150, neginf=-1e150)


class Slopes(Evaluator[Sloped]):
    """Forward mode. A value is NaN or infinite where it has none. Call it where NumPy's warnings are off."""

    prefers_curves = True

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr], moving: Sequence[str]) -> None:
        places = {name: {j: 1.0} for j, name in enumerate(moving)}
        super().__init__({name: (np.float64(x), places.get(name, {})) for name, x in point.items()}, params)
        self._plain = ArrayEvaluator(point, params)

    def number(self, number: Any) -> Sloped:
        return np.float64(float(number)), {}

    def column(self, column: Column) -> Sloped:
        return column.values, {}

    def over(self, total: Over) -> Sloped:
        value, gradient = self(total.body)
        return np.mean(value) * total.count, {j: np.mean(each) * total.count for j, each in gradient.items()}

    def sum(self, weights: Sequence[Any], values: list[Sloped]) -> Sloped:
        return self._plain.sum(weights, [value for value, _ in values]), _chained(
            zip(map(float, weights), values, strict=True)
        )

    def times(self, first: Sloped, second: Sloped) -> Sloped:
        return first[0] * second[0], _chained([(second[0], first), (first[0], second)])

    def power(self, base: Sloped, alpha: Any) -> Sloped:
        y, alpha = base[0], float(alpha)
        return y**alpha, _chained([(_steep(alpha * y ** (alpha - 1)), base)] if base[1] and alpha else [])

    def variable_power(self, base: Sloped, exponent: Sloped, node: Power) -> Sloped:
        (y, _), (alpha, _) = base, exponent
        value = self._plain.variable_power(y, alpha, node)
        by_base = _steep(alpha * y ** (alpha - 1)) if base[1] else 0.0
        by_exponent = value * np.log(np.abs(y) + 1e-300) if exponent[1] else 0.0
        return value, _chained([(by_base, base), (by_exponent, exponent)])

    def curve(self, function: Function, value: Sloped) -> Sloped:
        y = value[0]
        if function.name in ("exp", "log"):
            w = getattr(np, function.name)(y)
            return w, _chained([(w if function.name == "exp" else 1 / y, value)] if value[1] else [])
        assert function.curve is not None
        places, (first, last) = np.arange(count := np.size(y)), function.curve.domain(1.0)
        inside = np.ravel((first <= y) & (y <= last) & np.isfinite(y))
        at = np.where(inside, np.ravel(y), max(first, 0.0))
        kinds, table = np.full(count, KINDS[function.name], np.int64), np.zeros((6, count))
        derive.run(Derivatives(kinds, np.ones(count), places, places, at, table))
        w, slope = (np.where(inside, row, np.nan).reshape(np.shape(y)) for row in table[:2])
        return w, _chained([(slope, value)])

    def absolute(self, value: Sloped) -> Sloped:
        return abs(value[0]), _chained([(np.sign(value[0]), value)])

    def extreme(self, values: list[Sloped], side: int) -> Sloped:
        return functools.reduce(lambda a, b: _either(side * a[0] >= side * b[0], a, b), values)

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Sloped:
        truth, (first, *others) = self._plain.truth(condition), map(self, branches)
        value, gradient = _either(truth == 1, first, others[0] if others else (np.nan, {}))
        return value + 0 * truth, gradient

    def least_excess(self, alternatives: Sequence[Expr]) -> Sloped:
        return self.extreme([*map(self.excess, alternatives)], -1)


def _either(is_first: Any, first: Sloped, second: Sloped) -> Sloped:
    gradient = {j: np.where(is_first, first[1].get(j, 0.0), second[1].get(j, 0.0)) for j in {*first[1], *second[1]}}
    return np.where(is_first, first[0], second[0]), gradient


@np.errstate(all="ignore")
def linearised(
    formulas: Sequence[Expr], point: Mapping[str, float], params: Mapping[str, Expr], moving: Sequence[str]
) -> tuple[Any, Any]:
    """Their values, with every row of those that have columns, and their Jacobian by the `moving` variables."""
    found = [*map(Slopes(point, params, moving), formulas)]
    ends = np.cumsum([0, *(np.size(value) for value, _ in found)]).tolist()
    values, jacobian = np.empty(ends[-1]), np.zeros((ends[-1], len(moving)), order="F")
    for start, end, (value, gradient) in zip(ends, ends[1:], found, strict=False):
        values[start:end] = value
        for j, slope in gradient.items():
            jacobian[start:end, j] = slope
    return values, jacobian
