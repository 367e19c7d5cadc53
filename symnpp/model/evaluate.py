"""The one walk that evaluates a typed formula, with its two plainest arithmetics: exact numbers and floats."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Generic, TypeVar

from symnpp.model import numbers
from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.numbers import ONE, Number, Undefined

Value = TypeVar("Value")


class Evaluator(ABC, Generic[Value]):
    """Calling one gives a formula's value. It raises `Undefined` outside the domain, or another `ArithmeticError`.

    A subclass is an arithmetic. Params and constant exponents are worked out exactly before it sees them.
    """

    def __init__(self, point: Mapping[str, Value], params: Mapping[str, Expr]) -> None:
        self.point = point
        self.constants = self if isinstance(self, ExactEvaluator) else ExactEvaluator({}, params)
        self._named: dict[Named, Value] = {}

    def __call__(self, expr: Expr) -> Value:
        point = self.point
        match expr:
            case Var(name):
                return point[name]
            case Num(number):
                return self.number(number)
            case Sum(weights, args):
                return self.sum(weights, [point[arg.name] if type(arg) is Var else self(arg) for arg in args])
            case Product(over, under):
                return self.product([*map(self, over)], [*map(self, under)])
            case Power(base, Num(alpha)):
                return self.power(self(base), alpha)
            case Power(base, exponent) if has_variable(exponent):
                return self.variable_power(self(base), self(exponent))
            case Power(base, exponent):
                return self.power(self(base), self.constants(exponent))
            case Call(function, args):
                return self.call(function, [*map(self, args)])
            case Named(_, body):
                if expr not in self._named:
                    self._named[expr] = self(body)
                return self._named[expr]
        return self.number(self.constants.symbol(expr))

    @abstractmethod
    def number(self, number: Number) -> Value: ...

    @abstractmethod
    def sum(self, weights: Sequence[Fraction], values: list[Value]) -> Value: ...

    @abstractmethod
    def times(self, first: Value, second: Value) -> Value: ...

    @abstractmethod
    def power(self, base: Value, alpha: Number) -> Value: ...

    @abstractmethod
    def call(self, function: str, args: list[Value]) -> Value: ...

    def product(self, over: list[Value], under: list[Value]) -> Value:
        result, *factors = [*over, *(self.power(value, -ONE) for value in under)] or [self.number(ONE)]
        for factor in factors:
            result = self.times(result, factor)
        return result

    def variable_power(self, base: Value, exponent: Value) -> Value:
        return self.call("exp", [self.times(exponent, self.call("log", [base]))])


class ExactEvaluator(Evaluator[Number]):
    def __init__(self, point: Mapping[str, Number], params: Mapping[str, Expr]) -> None:
        super().__init__(point, params)
        self._params, self._known = params, dict[str, Number]()

    def symbol(self, expr: Param | Pi) -> Number:
        if isinstance(expr, Pi):
            return numbers.pi()
        if expr.name not in self._known:
            self._known[expr.name] = self(self._params[expr.name])
        return self._known[expr.name]

    def number(self, number: Number) -> Number:
        return number

    def sum(self, weights: Sequence[Fraction], values: list[Number]) -> Number:
        total: Number = numbers.ZERO
        for weight, value in zip(weights, values, strict=True):
            total = numbers.checked(total + value * weight)
        return total

    def times(self, first: Number, second: Number) -> Number:
        return numbers.checked(first * second)

    def power(self, base: Number, alpha: Number) -> Number:
        return numbers.power(base, alpha)

    def variable_power(self, base: Number, exponent: Number) -> Number:
        if numbers.sign(base) <= 0:
            raise Undefined("a variable exponent on a base that is not positive")
        return numbers.power(base, exponent)

    def call(self, function: str, args: list[Number]) -> Number:
        return exact_call(function, args)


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


class FloatEvaluator(Evaluator[float]):
    """Plain floats, for what is shown or guessed. No claim rests on them."""

    def number(self, number: Number) -> float:
        return float(number)

    def sum(self, weights: Sequence[Fraction], values: list[float]) -> float:
        return sum((float(weight) * value for weight, value in zip(weights, values, strict=True) if value), 0.0)

    def times(self, first: float, second: float) -> float:
        return first * second

    def product(self, over: list[float], under: list[float]) -> float:
        value = math.prod(over)
        for divisor in under:
            if not divisor:
                raise Undefined("division by zero")
            value /= divisor
        return value

    def power(self, base: float, alpha: Number) -> float:
        return _defined(math.pow, base, float(alpha))

    def variable_power(self, base: float, exponent: float) -> float:
        if base <= 0:
            raise Undefined("a variable exponent on a base that is not positive")
        return math.pow(base, exponent)

    def call(self, function: str, args: list[float]) -> float:
        if function in ("min", "max"):
            return min(args) if function == "min" else max(args)
        return _defined(_FLOAT_FUNCTIONS[function], args[0])


def _defined(function: Callable[..., float], *args: float) -> float:
    try:
        return function(*args)
    except ValueError as error:
        raise Undefined(str(error)) from None
