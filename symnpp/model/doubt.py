"""How far a typed formula's floating-point value may lie from its exact one, to first order.

Cancellation can make the float worthless: at n = 1e16, n·log(1 + 1/n) evaluates to 0 and is 1. This estimate proves
nothing. It says when a point is worth the cost of exact arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from symnpp.model.evaluate import FloatEvaluator
from symnpp.model.expr import Call, Expr, Named, Power, Product, Sum, Var
from symnpp.model.problem import Model

_ROUNDING, _UNDERFLOW = 2.3e-16, 5e-324


def floats_may_mislead(model: Model, point: Mapping[str, float], objective_error: float, feas_tol: float) -> bool:
    """Whether rounding may hide a violation over `feas_tol`, an undefined formula or this error in the objective."""
    estimate = _Estimator(point, model.params)
    try:
        if model.objective is not None and not estimate(model.objective)[1] <= objective_error:
            return True
        for constraint in model.constraints:
            (left, left_error), (right, right_error) = estimate(constraint.left), estimate(constraint.right)
            excess = {"<=": left - right, ">=": right - left, "=": abs(left - right)}[constraint.relation]
            if not excess + left_error + right_error <= feas_tol:
                return True
    except (ArithmeticError, ValueError):
        return True
    return False


class _Estimator:
    """Calling one gives a formula's value and error. It raises when the error is too large to estimate."""

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr]) -> None:
        self.point, self._constants = point, FloatEvaluator({}, params)
        self._named: dict[Named, tuple[float, float]] = {}

    def __call__(self, expr: Expr) -> tuple[float, float]:
        value, error = self._before_rounding(expr)
        return value, error + _ROUNDING * abs(value) + (0.0 if type(expr) is Var else _UNDERFLOW)

    def _before_rounding(self, expr: Expr) -> tuple[float, float]:
        match expr:
            case Var(name):
                return self.point[name], 0.0
            case Sum():
                return self._sum(expr)
            case Named(_, body):
                if expr not in self._named:
                    self._named[expr] = self(body)
                return self._named[expr]
            case Product(over, under):
                value, error = 1.0, 0.0
                for other, doubt in [*map(self, over), *(_power(*self(arg), -1.0) for arg in under)]:
                    value, error = value * other, error * (abs(other) + doubt) + doubt * abs(value)
                return value, error
            case Power(base, exponent):
                (below, doubt), (alpha, alpha_error) = self(base), self(exponent)
                value, error = _power(below, doubt, alpha)
                return value, error + (abs(value * math.log(abs(below))) * alpha_error if below else 0.0)
            case Call(function, args):
                return _call(function, [self(arg) for arg in args])
        return self._constants(expr), 0.0

    def _sum(self, expr: Sum) -> tuple[float, float]:
        total = size = error = 0.0
        point = self.point
        for weight, arg in zip(expr.weights, expr.args, strict=True):
            value, doubt = (point[arg.name], 0.0) if type(arg) is Var else self(arg)
            if value or doubt:
                top, bottom = weight.as_integer_ratio()
                scale = top / bottom
                total, size, error = total + scale * value, size + abs(scale * value), error + abs(scale) * doubt
        return total, error + 2 * _ROUNDING * size


def _power(base: float, error: float, alpha: float) -> tuple[float, float]:
    if error and error >= abs(base) and (alpha < 0 or alpha % 1):
        raise ArithmeticError("the base may be outside the domain")
    ends = (math.pow(abs(base) + error, alpha), math.pow(max(abs(base) - error, 0.0), alpha))
    return math.pow(base, alpha), abs(ends[0] - ends[1])


def _call(function: str, args: list[tuple[float, float]]) -> tuple[float, float]:
    if function in ("min", "max"):
        return (min if function == "min" else max)(value for value, _ in args), max(error for _, error in args)
    ((value, error),) = args
    if function == "abs":
        return abs(value), error
    if function == "sqrt":
        return _power(value, error, 0.5)
    if function == "exp":
        return math.exp(value), math.exp(value) * math.expm1(error)
    scale = math.log(10) if function == "log10" else 1.0
    return math.log(value) / scale, -math.log1p(-error / value) / scale
