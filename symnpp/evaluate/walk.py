"""The one walk that evaluates a typed formula, and the arithmetic of exact numbers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Generic, TypeVar

from symnpp.functions.definition import Function
from symnpp.functions.table import FUNCTIONS
from symnpp.model import numbers
from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.numbers import ONE, Number, Undefined

Value = TypeVar("Value")


class Evaluator(ABC, Generic[Value]):
    """Calling one gives a formula's value. It raises `Undefined` outside the domain, or another `ArithmeticError`.

    A subclass is an arithmetic. Params and constant exponents are worked out exactly before it sees them.
    """

    prefers_curves = False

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
                return self.product([*map(self, over)], map(self, under))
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
    def curve(self, function: Function, value: Value) -> Value: ...

    @abstractmethod
    def extreme(self, values: list[Value], side: int) -> Value:
        """The largest for side +1, and the least for -1."""

    def call(self, name: str, args: list[Value]) -> Value:
        function = FUNCTIONS[name]
        if function.formula and not (function.curve and self.prefers_curves):
            return function.formula(self, *args)
        return self.curve(function, *args)

    def absolute(self, value: Value) -> Value:
        return self.extreme([value, self.sum([-ONE], [value])], 1)

    def divide(self, top: Value, bottom: Value) -> Value:
        return self.product([top], [bottom])

    def product(self, over: list[Value], under: Iterable[Value]) -> Value:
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

    def divide(self, top: Number, bottom: Number) -> Number:
        return top / bottom

    def curve(self, function: Function, value: Number) -> Number:
        return numbers.call(function, value)

    def extreme(self, values: list[Number], side: int) -> Number:
        return max(values) if side > 0 else min(values)

    def absolute(self, value: Number) -> Number:
        return value * numbers.sign(value)


def exact_call(function: str, args: list[Number]) -> Number:
    return ExactEvaluator({}, {}).call(function, args)
