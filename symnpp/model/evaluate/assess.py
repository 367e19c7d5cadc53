"""Judges a point on the problem as typed, with no allowance for rounding.

Each coordinate stands for the decimal that prints it. Floats are believed only as far as their error is proved small;
beyond that, a formula is worked out with long intervals, and then exactly.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from symnpp.model.evaluate.enclosures import BallEvaluator, WideEvaluator, ends, interval
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import Expr, Named, Num, Sum, Var, variables_in
from symnpp.model.logic import compared
from symnpp.model.numbers import ONE, OutOfReach, enclosure, float_above
from symnpp.model.rounded import slack
from symnpp.model.rows import has_rows
from symnpp.model.typed import Constraint, Model

#: The most by which a reported violation may differ from the true one.
_VIOLATION_ERROR = 1e-9
#: A miss of this many times the rounding error is no smaller than floats can be expected to make it.
_NOISE = 1e3


class Assessment(NamedTuple):
    objective: float
    violation: float
    #: The largest violation as a share of the size of its constraint's terms, and that constraint.
    share: float = 0.0
    culprit: Constraint | None = None
    #: That constraint's terms underflow, so the search's floats cannot see the violation.
    is_unseen: bool = False


def assess(
    model: Model, point: Mapping[str, float], feas_tol: float = math.inf, accuracy: float = 1e-9
) -> Assessment | None:
    """None unless every formula has a value and no constraint is missed by more than `feas_tol`.

    The objective is right to the relative `accuracy`, or to its last digit. A sum over rows, which would take
    minutes in long intervals, is right to 100 times that, or to `accuracy` as an absolute error.
    """
    values, worst, share, culprit = Values(point, model.params), 0.0, 0.0, None
    try:
        objective = 0.0 if model.objective is None else values.nearest(model.objective, accuracy)
        for constraint in model.constraints:
            if _is_met_bound(constraint, point, feas_tol):
                continue
            if (violation := values.violation(constraint, feas_tol)) is None:
                return None
            worst, own = max(worst, violation), values.share(constraint, violation)
            if own > share and not 0 < violation <= 2 * slack(constraint, model.doubt):
                share, culprit = own, constraint
    except ArithmeticError:
        return None
    return Assessment(objective, worst, share, culprit, culprit in values.faint)


def _is_met_bound(constraint: Constraint, point: Mapping[str, float], feas_tol: float) -> bool:
    """Rounding keeps order, so floats that differ settle it. Equal ones stand for numbers less than a digit apart."""
    left, right, side = constraint.left, constraint.right, {"<=": 1, ">=": -1, "=": 0}[constraint.relation]
    if type(left) is Num:
        left, right, side = right, left, -side
    if type(left) is not Var or type(right) is not Num:
        return False
    x, end = point[left.name], right.value.numerator / right.value.denominator
    return side * x < side * end or (x == end and 1e-15 * abs(x) + 1e-300 <= min(feas_tol, _VIOLATION_ERROR))


def exact_misses(model: Model, point: Mapping[str, float]) -> Iterator[Constraint]:
    """The constraints that the point is not shown to meet with no tolerance at all."""
    values = Values(point, model.params)
    for constraint in model.constraints:
        try:
            if values.violation(constraint, 0.0) is None:
                yield constraint
        except ArithmeticError:
            yield constraint


def is_near_miss(model: Model, point: Mapping[str, float], step: float) -> bool:
    """Whether, to first order, moving no variable by more than `step` would mend each constraint by itself."""

    def miss(constraint: Constraint, at: Mapping[str, float]) -> float:
        with contextlib.suppress(ArithmeticError):
            values = BallEvaluator(at, model.params)
            excess = values(constraint.left)[0] - values(constraint.right)[0]
            return -excess if constraint.relation == ">=" else excess
        return math.nan

    for constraint in exact_misses(model, point):
        here, reach = miss(constraint, point), 0.0
        for name in variables_in((constraint.left, constraint.right)):
            changes = (abs(miss(constraint, {**point, name: point[name] + way}) - here) for way in (step, -step))
            reach += max(filter(math.isfinite, changes), default=0.0)
        if not abs(here) <= reach:
            return False
    return True


class Values:
    """The formulas' values at one point. A method raises an `ArithmeticError` if it finds none."""

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr]) -> None:
        self.point, self.params, self._balls = point, params, BallEvaluator(point, params)
        #: The constraints seen so far whose terms underflow.
        self.faint: set[Constraint] = set()
        self._known: dict[Expr, tuple[float, float]] = {}

    @functools.cached_property
    def _wide(self) -> WideEvaluator:
        return WideEvaluator({name: Fraction(repr(value)) for name, value in self.point.items()}, self.params)

    def _ball(self, expr: Expr) -> tuple[float, float]:
        if expr not in self._known:
            self._known[expr] = 0.0, math.inf
            with contextlib.suppress(ArithmeticError):
                if math.isfinite(sum(ball := self._balls(expr))):
                    self._known[expr] = ball
        return self._known[expr]

    def enclosures(self, expr: Expr) -> Iterator[tuple[Fraction, Fraction]]:
        """Fractions on either side of the value, from one arithmetic and then another."""
        with contextlib.suppress(OutOfReach):
            yield ends(self._wide(expr))
        yield enclosure(ExactEvaluator(self._wide.point, self.params)(expr))

    def nearest(self, expr: Expr, accuracy: float) -> float:
        value, error = self._ball(expr)
        if error <= accuracy * abs(value) or (error <= accuracy * max(100 * abs(value), 1) and has_rows([expr])):
            return value
        low = high = ONE
        with contextlib.suppress(OutOfReach):
            for low, high in self.enclosures(expr):
                if high - low <= abs(low) / 10**17 + Fraction(1, 10**340):
                    return float((low + high) / 2) + 0.0
        if low <= 0 <= high and high - low < Fraction(1, 10**80):  # irrational constants that cancel
            return 0.0
        raise OutOfReach("too many digits cancel")

    def violation(self, constraint: Constraint, feas_tol: float) -> float | None:
        """How far the point is from meeting the constraint, or None if that is over `feas_tol`."""
        left, relation, right = constraint.left, constraint.relation, constraint.right
        (a, a_error), (b, b_error) = self._ball(left), self._ball(right)
        excess = a - b if relation == "<=" else b - a if relation == ">=" else abs(a - b)
        error = (a_error + b_error + 2.3e-16 * abs(excess)) * (1 + 1e-9)
        if 0 < error < 1e-200:  # an underflow, perhaps times large factors
            self.faint.add(constraint)
        if excess + error < 0 or (error <= _VIOLATION_ERROR and excess + 2 * error <= feas_tol):
            return max(excess, 0.0)
        if excess - 2 * error > feas_tol:
            return None
        for low, high in self.enclosures(Sum((ONE, -ONE), (left, right))):
            most = high if relation == "<=" else -low if relation == ">=" else max(high, -low)
            if most <= feas_tol and (most <= 0 or high - low <= _VIOLATION_ERROR):
                return float_above(most) if most > Fraction(1, 10**330) else 0.0
            if most - (high - low) > feas_tol:
                break
        return None

    def share(self, constraint: Constraint, violation: float) -> float:
        """The violation over the size of the constraint's terms. Zero if rounding explains it."""
        sides = (constraint.left, constraint.right)
        if not (violation or constraint in self.faint) or {type(side) for side in sides} == {Var, Num}:
            return 0.0
        is_noise = violation <= _NOISE * sum(self._ball(side)[1] for side in sides)
        if is_noise and constraint not in self.faint:
            return 0.0
        terms = [term for side in sides for part in compared(side) for term in _terms(part)]
        if constraint in self.faint:
            with contextlib.suppress(ArithmeticError):
                left, right, *parts = (interval(self._wide(expr)) for expr in (*sides, *terms))
                miss = {"<=": left - right, ">=": right - left, "=": abs(left - right)}[constraint.relation]
                return float((miss / sum(map(abs, parts))).a) if miss.a > 0 else 0.0
        return 0.0 if is_noise else violation / max(sum(abs(self._ball(term)[0]) for term in terms), violation)


def _terms(expr: Expr) -> list[Expr]:
    while isinstance(expr, Named):
        expr = expr.body
    if not isinstance(expr, Sum):
        return [expr]
    return [Sum((weight,), (arg,)) for weight, arg in zip(expr.weights, expr.args, strict=True)]
