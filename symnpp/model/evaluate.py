"""The value of a typed formula at a point, in floating point or exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from symnpp.model import numbers
from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.numbers import Number, Undefined
from symnpp.model.problem import Constraint, Model


class _Evaluator:
    """Calling one gives a formula's value. It raises `Undefined` outside the domain, or another `ArithmeticError`."""

    def __init__(self, point: Mapping[str, Any], params: Mapping[str, Expr]) -> None:
        self.point, self.params = point, params
        self._known: dict[Named | str, Any] = {}

    def _remembered(self, key: Named | str, compute: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


class ExactEvaluator(_Evaluator):
    """Exact values, at a point whose coordinates are fractions."""

    def __call__(self, expr: Expr) -> Number:
        match expr:
            case Var(name):
                return self.point[name]
            case Num(number):
                return number
            case Pi():
                return numbers.pi()
            case Param(name):
                return self._remembered(name, lambda: self(self.params[name]))
            case Named(_, body):
                return self._remembered(expr, lambda: self(body))
            case Sum(weights, args):
                total: Number = numbers.ZERO
                for weight, arg in zip(weights, args, strict=True):
                    total = numbers.checked(total + self(arg) * weight)
                return total
            case Product(over, under):
                product: Number = numbers.ONE
                for value in [self(arg) for arg in over] + [numbers.power(self(arg), -numbers.ONE) for arg in under]:
                    product = numbers.checked(product * value)
                return product
            case Power(base, exponent):
                value = self(base)
                if numbers.sign(value) <= 0 and has_variable(exponent):
                    raise Undefined("a variable exponent on a base that is not positive")
                return numbers.power(value, self(exponent))
        return exact_call(expr.function, [self(arg) for arg in expr.args])


def exact_at_floats(model: Model, point: Mapping[str, float]) -> ExactEvaluator:
    """Each coordinate stands for the decimal that prints it."""
    return ExactEvaluator({name: Fraction(repr(value)) for name, value in point.items()}, model.params)


def exact_call(function: str, args: list[Number]) -> Number:
    if function in ("min", "max"):
        return min(args) if function == "min" else max(args)
    if function == "sqrt":
        return numbers.power(args[0], Fraction(1, 2))
    if function == "log10":
        return numbers.log(args[0]) / numbers.log(Fraction(10))
    if function == "abs":
        return args[0] * numbers.sign(args[0])
    return numbers.exp(args[0]) if function == "exp" else numbers.log(args[0])


_FLOAT_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "abs": abs,
}


class FloatEvaluator(_Evaluator):
    """Floating-point values. Constant exponents and params are worked out exactly first."""

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr]) -> None:
        super().__init__(point, params)
        self._exact = ExactEvaluator({}, params)

    def __call__(self, expr: Expr) -> float:
        point = self.point
        if type(expr) is Var:
            return point[expr.name]
        if type(expr) is Num:
            return expr.value.numerator / expr.value.denominator
        if type(expr) is Sum:
            total = 0.0
            for weight, arg in zip(expr.weights, expr.args, strict=True):
                if value := point[arg.name] if type(arg) is Var else self(arg):
                    top, bottom = weight.as_integer_ratio()
                    total += top / bottom * value
            return total
        try:
            return self._nonlinear(expr)
        except (ValueError, ZeroDivisionError) as error:
            raise Undefined(str(error)) from None

    def _nonlinear(self, expr: Expr) -> float:
        match expr:
            case Product(over, under):
                value = math.prod(map(self, over))
                for arg in under:
                    value /= self(arg)
                return value
            case Power(base, Num(exponent)):
                return math.pow(self(base), exponent)
            case Power(base, exponent):
                value = self(base)
                if not has_variable(exponent):
                    return math.pow(value, self._exact(exponent))
                if value <= 0:
                    raise Undefined("a variable exponent on a base that is not positive")
                return math.pow(value, self(exponent))
            case Call("min" | "max" as function, args):
                return (min if function == "min" else max)(map(self, args))
            case Call(function, args):
                return _FLOAT_FUNCTIONS[function](self(args[0]))
            case Named(_, body):
                return self._remembered(expr, lambda: self(body))
        return float(self._exact(expr))


def violation(constraint: Constraint, evaluate: Callable[[Expr], Any]) -> float:
    """How far a point is from meeting a constraint; zero when it meets it."""
    excess = float(evaluate(constraint.left) - evaluate(constraint.right))
    if not math.isfinite(excess):
        raise OverflowError("a constraint has no finite value at this point")
    return abs(excess) if constraint.relation == "=" else max(0.0, excess if constraint.relation == "<=" else -excess)


def assess(model: Model, point: Mapping[str, float], exact: bool = False) -> tuple[float, float] | None:
    """The typed objective and the largest violation at a point, or None where the problem has no finite value.

    With `exact`, each coordinate stands for the decimal that prints it, and nothing is rounded until the end.
    """
    evaluate: Callable[[Expr], Any] = exact_at_floats(model, point) if exact else FloatEvaluator(point, model.params)
    try:
        objective = 0.0 if model.objective is None else float(evaluate(model.objective))
        worst = max((violation(constraint, evaluate) for constraint in model.constraints), default=0.0)
    except ArithmeticError:
        return None
    return (objective, worst) if math.isfinite(objective) else None
