"""The one walk that evaluates a typed formula, and the arithmetic of exact numbers."""

from __future__ import annotations

import contextlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Generic, TypeVar

from symnpp.model import numbers
from symnpp.model.expr import (
    Call,
    Column,
    Expr,
    Named,
    Num,
    Over,
    Param,
    Pi,
    Power,
    Product,
    Sum,
    Var,
    children,
    has_variable,
    variables_in,
)
from symnpp.model.functions.definition import Function
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE, Number, OutOfReach, Undefined
from symnpp.model.rows import written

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
                return self.variable_power(self(base), self(exponent), expr)
            case Power(base, exponent):
                return self.power(self(base), self.constants(exponent))
            case Call(function, args) if function in FUNCTIONS:
                return self.call(function, [*map(self, args)])
            case Call("if", (condition, *branches)):
                return self.choose(condition, branches)
            case Call("any", alternatives):
                return self.least_excess(alternatives)
            case Call("among", (subject, *values)):
                return self._beside_nearest(self(subject), sorted(set(map(self.constants, values))))
            case Call():
                return self.number(ONE * self.holds(expr))
            case Named(_, body):
                if expr not in self._named:
                    self._named[expr] = self(body)
                return self._named[expr]
            case Column():
                return self.column(expr)
            case Over():
                return self.over(expr)
        return self.number(self.constants.symbol(expr))

    def column(self, column: Column) -> Value:
        raise OutOfReach("a column is not one number")

    def over(self, total: Over) -> Value:
        """Row by row, for an arithmetic that has no quicker way."""
        return self(written(total))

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

    def sign(self, value: Value) -> int:
        """It raises if it cannot tell. An arithmetic that has none overrides `choose` and `least_excess`."""
        raise NotImplementedError

    def is_positive(self, value: Value) -> bool:
        """A hint for a formula that is then simpler."""
        return False

    def holds(self, condition: Expr) -> bool:
        assert isinstance(condition, Call)
        if condition.function in ("and", "or"):
            return (all if condition.function == "and" else any)(map(self.holds, condition.args))
        return self.sign(self.sum([ONE, -ONE], [*map(self, condition.args)])) in COMPARISONS[condition.function]

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Value:
        for branch in branches[not self.holds(condition) :]:
            return self(branch)
        raise Undefined("none of the cases holds")

    def excess(self, condition: Expr) -> Value:
        """How far a condition is from holding, with a strict comparison taken as its closure."""
        assert isinstance(condition, Call)
        if condition.function == "and":
            return self.extreme([*map(self.excess, condition.args)], 1)
        if condition.function == "or":
            return self.least_excess(condition.args)
        side = -ONE if condition.function[0] == ">" else ONE
        difference = self.sum([side, -side], [*map(self, condition.args)])
        return self.absolute(difference) if condition.function == "=" else difference

    def least_excess(self, alternatives: Sequence[Expr]) -> Value:
        values = []
        for alternative in alternatives:
            with contextlib.suppress(Undefined):
                values.append(self.excess(alternative))
        if not values:
            raise Undefined("no alternative is defined")
        return self.extreme(values, -1)

    def _beside_nearest(self, value: Value, members: list[Number]) -> Value:
        """The nearest member is the least, and one more gap for each midpoint that the value has passed."""
        parts = [value, self.number(-members[0])]
        for low, high in itertools.pairwise(members):
            passed = self.step(self.sum([ONE, -ONE / 2], [value, self.number(low + high)]))
            parts.append(self.times(self.number(low - high), passed))
        return self.sum([ONE] * len(parts), parts)

    def pi(self) -> Value:
        return self.number(numbers.pi())

    def step(self, value: Value) -> Value:
        return self.call("step", [value])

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

    def positive_power(self, base: Value, exponent: Value) -> Value:
        return self.call("exp", [self.times(exponent, self.call("log", [base]))])

    def variable_power(self, base: Value, exponent: Value, node: Power) -> Value:
        side = self.sign(base)
        if side > 0:
            return self.positive_power(base, exponent)
        if side == 0:
            return self.number(numbers.power(numbers.ZERO, ONE * self.sign(exponent)))
        if not self.is_whole(node):
            raise Undefined("a negative base under an exponent that need not be whole")
        return self.times(self.parity(exponent), self.positive_power(self.sum([-ONE], [base]), exponent))

    def parity(self, whole: Value) -> Value:
        """(-1)^n is 1 - 2n + 4·floor(n/2). A quarter is added under the floor, which keeps it off its jumps."""
        one = self.number(ONE)
        half = self.call("floor", [self.sum([ONE / 2, ONE / 4], [whole, one])])
        return self.sum([ONE, -2 * ONE, 4 * ONE], [one, whole, half])

    def is_whole(self, power: Power) -> bool:
        """Whether its exponent is built from integer variables and whole constants by +, - and *.

        One that is only data counts as whole, as it may be in some row.
        """
        if not (power.in_integers or variables_in([power.exponent])):
            return True
        stack, seen = [power.exponent], set[Expr]()
        while power.in_integers and stack:
            if (part := stack.pop()) in seen:
                continue
            seen.add(part)
            match part:
                case _ if not has_variable(part):
                    with contextlib.suppress(Undefined):
                        if numbers.is_integer(self.constants(part)):
                            continue
                    return False
                case Sum(weights) if all(weight.denominator == 1 for weight in weights):
                    stack += part.args
                case Column(_, values) if not (values % 1).any():
                    continue
                case Var() | Named() | Over() | Product(_, ()):
                    stack += children(part)
                case Power(_, Num(alpha)) if alpha >= 0:
                    stack += children(part)
                case _:
                    return False
        return power.in_integers


class ExactEvaluator(Evaluator[Number]):
    def __init__(self, point: Mapping[str, Number], params: Mapping[str, Expr]) -> None:
        super().__init__(point, params)
        self.params, self._known = params, dict[str, Number]()

    def symbol(self, expr: Param | Pi) -> Number:
        if isinstance(expr, Pi):
            return numbers.pi()
        if expr.name not in self._known:
            self._known[expr.name] = self(self.params[expr.name])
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

    def positive_power(self, base: Number, exponent: Number) -> Number:
        return numbers.power(base, exponent)

    def divide(self, top: Number, bottom: Number) -> Number:
        return top / bottom

    def curve(self, function: Function, value: Number) -> Number:
        known = function.exact and function.exact(self, value)
        return numbers.call(function, value) if known is None else known

    enclosed = staticmethod(numbers.call)

    def sign(self, value: Number) -> int:
        return numbers.sign(value)

    def is_positive(self, value: Number) -> bool:
        return numbers.sign(value) > 0

    def floor(self, value: Number) -> Number:
        nearest = Fraction(round(numbers.enclosure(value)[0]))
        return nearest - (value < nearest)

    def half_turns(self, angle: Number) -> Fraction | None:
        """The angle over π, if that is seen to be a fraction."""
        if isinstance(angle, Fraction):
            return None if angle else angle
        guess = Fraction(float(angle) / math.pi).limit_denominator(10_000)
        with contextlib.suppress(OutOfReach):
            return None if angle - guess * numbers.pi() else guess
        return None

    def extreme(self, values: list[Number], side: int) -> Number:
        return max(values) if side > 0 else min(values)

    def absolute(self, value: Number) -> Number:
        return value * numbers.sign(value)


def exact_call(function: str, args: list[Number]) -> Number:
    return ExactEvaluator({}, {}).call(function, args)
