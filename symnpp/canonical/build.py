"""A typed problem to its canonical form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Literal

from symnpp.canonical.algebra import Algebra, SignOracle
from symnpp.canonical.bases import Cases, cases_of
from symnpp.canonical.branches import Branches
from symnpp.canonical.terms import CanonicalProblem, Form, Function, Row
from symnpp.model.errors import InputError
from symnpp.model.expr import Num, Power, Var, has_variable
from symnpp.model.functions import definition
from symnpp.model.numbers import ONE, ZERO, Number, accumulate, checked, is_integer, sign
from symnpp.model.typed import Constraint, Model, Statement
from symnpp.runtime.clock import heed


def canonicalize_model(model: Model, signs: SignOracle | None = None, is_bare: bool = False) -> CanonicalProblem:
    """The canonical form. Signs come from the typed bounds, and from `signs` where those do not settle them.

    For a bare formula, `signs=lambda form: 1` assumes that factors are positive; `assumptions` then lists them. With
    `is_bare`, a varying base under a varying exponent is taken to be positive as well.
    """
    cases = {power: each for power, each in cases_of(model).items() if not (is_bare and has_variable(power.base))}
    return _Builder(model, signs, cases).build()


class _Builder(Branches):
    """The arithmetic of canonical functions."""

    def __init__(self, model: Model, signs: SignOracle | None, cases: dict[Power, Cases]) -> None:
        self.model, self.outside_signs, self.cases = model, signs, cases
        self.algebra = Algebra(frozenset(model.variables) | frozenset(model.params), self._sign)
        self.lower: dict[str, Number] = {}
        self.upper: dict[str, Number] = {}
        super().__init__({name: Function(linear={name: ONE}) for name in model.variables}, model.params)
        self._names = {function: name for name, function in self.point.items()}

    def build(self) -> CanonicalProblem:
        model, algebra = self.model, self.algebra
        for declaration in model.declarations:
            for name in declaration.names if declaration.binary else ():
                self._bound(name, ZERO, ONE)
        others = [constraint for constraint in model.constraints if not self._plain_bound(constraint)]
        statement: Statement | None = model.objective_statement
        try:
            objective = Function() if model.objective is None else self(model.objective)
            rows = []
            for constraint in others:
                statement = constraint.statement
                if row := self._row(constraint):
                    rows.append(row)
        except ArithmeticError as error:
            line, text = (statement.line, statement.text) if statement else (None, None)
            raise InputError(str(error), line, None, text) from None
        return CanonicalProblem(
            model.variables,
            model.integers,
            objective,
            model.maximize,
            rows,
            self.lower,
            self.upper,
            algebra.auxiliaries,
            list(algebra.domain),
            list(algebra.assumptions),
            cases=self.cases,
        )

    # Bounds and rows

    def _bound(self, name: str, low: Number | None, high: Number | None) -> None:
        if low is not None and (name not in self.lower or low > self.lower[name]):
            self.lower[name] = low
        if high is not None and (name not in self.upper or high < self.upper[name]):
            self.upper[name] = high

    def _plain_bound(self, constraint: Constraint) -> bool:
        left, relation, right = constraint.left, constraint.relation, constraint.right
        if type(left) is Var and type(right) is Num:
            self._bound(left.name, None if relation == "<=" else right.value, None if relation == ">=" else right.value)
        elif type(left) is Num and type(right) is Var:
            self._bound(right.name, None if relation == ">=" else left.value, None if relation == "<=" else left.value)
        else:
            return False
        return True

    def _row(self, constraint: Constraint) -> Row | None:
        left, right, relation = self(constraint.left), self(constraint.right), constraint.relation
        if left.is_constant and not right.is_constant:
            left, right, relation = right, left, _REVERSED[relation]
        limit = checked(right.constant - left.constant) if left.constant else right.constant
        function = Function(ZERO, left.linear, left.terms)
        if not right.is_constant:
            function = Function(ZERO, dict(left.linear), dict(left.terms))
            self.algebra.add(function, -ONE, Function(ZERO, right.linear, right.terms))
        low, high = None if relation == "<=" else limit, None if relation == ">=" else limit
        if len(function.linear) == 1 and not function.terms:
            ((name, scale),) = function.linear.items()
            if name in self.point:
                low, high = (None if end is None else checked(end / scale) for end in (low, high)[:: sign(scale)])
                self._bound(name, low, high)
                return None
        return Row(function, low, high, constraint)

    def _sign(self, form: Form) -> int:
        for side, ends in ((1, (self.lower, self.upper)), (-1, (self.upper, self.lower))):
            extreme = form.extreme(*ends)
            if extreme is not None and side * sign(extreme) >= 0:
                return side
        return self.outside_signs(form) if self.outside_signs else 0

    # Formulas

    def number(self, number: Number) -> Function:
        return Function(number)

    def sum(self, weights: Sequence[Fraction], values: list[Function]) -> Function:
        total = Function()
        linear, names = total.linear, self._names
        for weight, value in zip(weights, values, strict=True):
            if (name := names.get(value)) is None:
                self.algebra.add(total, weight, value)
            elif name in linear:
                accumulate(linear, name, weight)
            elif weight:
                linear[name] = weight
        return total

    def times(self, first: Function, second: Function) -> Function:
        return self.algebra.product([first, second])

    def product(self, over: list[Function], under: Iterable[Function]) -> Function:
        heed()
        return self.algebra.product(self.as_guarded(over) + [self.power(divisor, -ONE) for divisor in under])

    def divide(self, top: Function, bottom: Function) -> Function:
        """For a function's formula, in which a constant divisor is not zero."""
        return self.times(Function(ONE / bottom.constant), top) if bottom.is_constant else super().divide(top, bottom)

    def power(self, base: Function, alpha: Number) -> Function:
        if sign(alpha) < 0 or not is_integer(alpha):
            base = self.guarded(base, ((1, 0, ">=" if sign(alpha) > 0 else "!=" if is_integer(alpha) else ">"),))
        return self.algebra.power(base, alpha)

    def variable_power(self, base: Function, exponent: Function, node: Power) -> Function:
        if node not in self.cases:
            return self.positive_power(base, exponent)
        numbers = (base.constant, *base.linear.values())
        is_whole = not base.terms and self.model.integers.issuperset(base.linear) and all(map(is_integer, numbers))
        return self.power_by_cases(base, exponent, self.cases[node], is_whole)

    def is_positive(self, value: Function) -> bool:
        least = None if value.terms else Form(value.linear, value.constant, -1).extreme(self.lower, self.upper)
        return least is not None and sign(least) > 0

    def curve(self, function: definition.Function, value: Function) -> Function:
        value = self._off_its_jumps(value) if function.name == "floor" else value
        return self.algebra.call(function.name, [self.guarded(value, function.needs)])

    def _off_its_jumps(self, value: Function) -> Function:
        """A multiple of 1/q, as n/3 is for a whole n, has the same floor when half of 1/q is added."""
        parts = [value.constant, *value.linear.values()]
        if value.terms or not value.linear or not self.model.integers.issuperset(value.linear):
            return value
        q = math.lcm(*(part.denominator if isinstance(part, Fraction) else 0 for part in parts))
        return Function(value.constant + Fraction(1, 2 * q), value.linear) if 1 < q < 10**9 else value

    def absolute(self, value: Function) -> Function:
        return self.algebra.call("abs", [value])

    def extreme(self, values: list[Function], side: int) -> Function:
        return self.algebra.call("max" if side > 0 else "min", values)


_REVERSED: dict[str, Literal["<=", ">=", "="]] = {"<=": ">=", ">=": "<=", "=": "="}
