"""Checks a point on the problem as it was typed."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import Ball, ball, up
from symnpp.certificate.check.waves import SHAPES
from symnpp.certificate.layout import Rejected
from symnpp.model.evaluate.enclosures import WideEvaluator, ends
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import Call, Expr, Named, Num, Power, Product, Sum, Var, has_variable
from symnpp.model.numbers import ONE, OutOfReach, Undefined, enclosure, is_integer
from symnpp.model.typed import Model

_DECIMAL = re.compile(r"-?[0-9]{1,40}(\.[0-9]{1,40})?(e[-+]?[0-9]{1,3})?")
#: Where a ball is too wide for one of these, as at a jump or the end of a domain, exact arithmetic takes over.
_OTHERS: dict[str, Any] = {name: shape.value for name, shape in SHAPES.items()} | {
    **{name: getattr(arb, name) for name in ("tan", "acos", "log1p", "floor", "ceil")},
    "sign": arb.sgn,
    "log2": lambda x: x.log() / arb(2).log(),
    "xlogx": lambda x: x * x.log(),
    "hypot": lambda *args: sum((x * x for x in args), arb(0)).sqrt(),
}


def check_point(model: Model, entries: dict[str, Any], tolerance: float) -> tuple[Ball, float]:
    """The objective, and a bound on the largest violation."""
    if entries.keys() != set(model.variables) or not all(map(_DECIMAL.fullmatch, entries.values())):
        raise Rejected("the point does not give one decimal for each of the problem's variables")
    point = {name: Fraction(text) for name, text in entries.items()}
    for declaration in model.declarations:
        for name in declaration.names:
            if point[name].denominator != 1 or (declaration.binary and point[name] not in (0, 1)):
                raise Rejected(f"the point's {name} is not {'0 or 1' if declaration.binary else 'a whole number'}")
    values, worst, text = _Values(point, model), 0.0, "the objective"
    try:
        objective = arb(0) if model.objective is None else values.signed(model.objective, 1e-40)
        for constraint in model.constraints:
            text = f"{constraint.statement.text!r:.80}"
            excess = values.signed(Sum((ONE, -ONE), (constraint.left, constraint.right)), tolerance)
            violation = up({"<=": excess, ">=": -excess, "=": abs(excess)}[constraint.relation])
            if not violation <= tolerance:
                raise Rejected(f"the point violates {text} by {violation:.3g}, and feas_tol is {tolerance:g}")
            worst = max(worst, violation)
    except ArithmeticError as error:
        raise Rejected(f"{text} has no value at the point: {error}") from None
    return objective, worst


class _Values:
    """Balls, with exact arithmetic where a ball cannot tell a sign."""

    def __init__(self, point: dict[str, Fraction], model: Model) -> None:
        self.exact, self.params = ExactEvaluator(point, model.params), model.params
        self.known: dict[str | Named, Ball] = {name: ball(value) for name, value in point.items()}

    def signed(self, expr: Expr, unless_below: float = 0.0) -> Ball:
        """A ball that is zero or excludes zero, unless all of it is smaller than `unless_below`."""
        value = self(expr)
        if value.is_finite() and (value > 0 or value < 0 or abs(value) <= unless_below):
            return value
        return self._exactly(expr)

    def __call__(self, expr: Expr) -> Ball:
        match expr:
            case Var(name):
                return self.known[name]
            case Sum(weights, args):
                return sum((ball(weight) * self(arg) for weight, arg in zip(weights, args, strict=True)), arb(0))
            case Product(over, under):
                return math.prod([*map(self, over), *(self._power(arg, Num(-ONE)) for arg in under)], start=arb(1))
            case Power(base, exponent) if has_variable(exponent):
                if (value := self.signed(base)) > 0:
                    return (self(exponent) * value.log()).exp()
            case Power(base, exponent):
                return self._power(base, exponent)
            case Named(_, body):
                if expr not in self.known:
                    self.known[expr] = self(body)
                return self.known[expr]
            case Call("sqrt", (arg,)):
                return self._power(arg, Num(ONE / 2))
            case Call("log" | "log10" as function, (arg,)):
                return self._log(arg) / (1 if function == "log" else arb(10).log())
            case Call("exp" | "abs" as function, (arg,)):
                return self(arg).exp() if function == "exp" else abs(self(arg))
            case Call("min" | "max" as function, args):
                return functools.reduce(arb.min if function == "min" else arb.max, map(self, args))
            case Call("if", (condition, *branches)):
                for branch in branches[not self._holds(condition) :]:
                    return self(branch)
                raise Undefined("none of the cases holds")
            case Call("any" | "or", alternatives):
                return self._least_excess(alternatives)
            case Call("and", parts):
                return functools.reduce(arb.max, map(self, parts))
            case Call("<" | "<=" | "=" | ">=" | ">" as relation, (left, right)):
                difference = self.signed(Sum((ONE, -ONE), (left, right)), 1e-40)
                return {"<": difference, ">": -difference, "=": abs(difference)}[relation[0]]
            case Call("among", (subject, *members)):
                return functools.reduce(arb.min, (self(Call("=", (subject, member))) for member in members))
            case Call("atan2", (y, x)):
                if (top := self.signed(y)) < 0 or top > 0:
                    return arb.atan2(top, self.signed(x))
            case Call(function, args) if function in _OTHERS:
                if (value := _OTHERS[function](*map(self, args))).is_finite() and value.rad() <= 1e-30 * abs(value):
                    return value
        return self._exactly(expr)

    def _exactly(self, expr: Expr) -> Ball:
        try:
            return ball(self.exact(expr))
        except OutOfReach:  # as a product beyond 1e300 is
            low, high = ends(WideEvaluator(self.exact.point, self.params)(expr))
            return ball(low).union(ball(high))

    def _holds(self, condition: Any) -> bool:
        if condition.function in ("and", "or"):
            return (all if condition.function == "and" else any)(map(self._holds, condition.args))
        value = self.signed(Sum((ONE, -ONE), condition.args))
        if not (value < 0 or value > 0 or value == 0):
            raise OutOfReach("a condition cannot be decided")
        return ("<" if value < 0 else ">" if value > 0 else "=") in condition.function

    def _least_excess(self, alternatives: tuple[Expr, ...]) -> Ball:
        """One without a value does not hold. Leaving one out can only overstate the violation."""
        values = []
        for alternative in alternatives:
            with contextlib.suppress(ArithmeticError):
                values.append(self(alternative))
        if not values:
            raise Undefined("no alternative is defined")
        return functools.reduce(arb.min, values)

    def _log(self, expr: Expr) -> Ball:
        if not (value := self.signed(expr)) > 0:
            raise Undefined("the logarithm of a number that is not positive")
        return value.log()

    def _power(self, base: Expr, exponent: Expr) -> Ball:
        alpha = self.exact(exponent)
        if is_integer(alpha) and alpha >= 0:
            value = self(base)
            return value ** int(enclosure(alpha)[0]) if not value.contains(0) else _around_zero(value, ball(alpha))
        value = self.signed(base)
        if not (value > 0 or (value < 0 and is_integer(alpha)) or (value == 0 and alpha > 0)):
            raise Undefined("a zero denominator, or a negative base under a fractional power")
        return arb(0) if value == 0 else value ** ball(alpha)


def _around_zero(value: Ball, whole: Ball) -> Ball:
    """value^whole, which Arb leaves undecided for a ball that holds zero."""
    if whole == 0:
        return arb(1)
    size = value.abs_upper() ** whole
    return size.union(-size)
