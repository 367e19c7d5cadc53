"""A typed problem to its canonical form."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, cast

from symnpp.canonical.algebra import Algebra, SignOracle, accumulate
from symnpp.canonical.terms import CanonicalProblem, Form, Function, Row
from symnpp.model import numbers
from symnpp.model.errors import InputError
from symnpp.model.evaluate import ExactEvaluator
from symnpp.model.expr import Call, Expr, Named, Num, Power, Product, Sum, Var, has_variable
from symnpp.model.numbers import ONE, ZERO, Number, checked, sign
from symnpp.model.problem import Constraint, Model, Statement


def canonicalize_model(model: Model, signs: SignOracle | None = None) -> CanonicalProblem:
    """The canonical form. Signs come from the typed bounds, and from `signs` where those do not settle them.

    For a bare formula, `signs=lambda form: 1` assumes that factors are positive; `assumptions` then lists them.
    """
    return _Builder(model, signs).build()


class _Builder:
    def __init__(self, model: Model, signs: SignOracle | None) -> None:
        self.model, self.outside_signs = model, signs
        self.algebra = Algebra(frozenset(model.variables) | frozenset(model.params), self._sign)
        self.constants = ExactEvaluator({}, model.params)
        self.lower: dict[str, Number] = {}
        self.upper: dict[str, Number] = {}
        self.named: dict[Named, Function] = {}
        self.variables = {name: Function(linear={name: ONE}) for name in model.variables}

    def build(self) -> CanonicalProblem:
        model, algebra = self.model, self.algebra
        for declaration in model.declarations:
            for name in declaration.names if declaration.binary else ():
                self._bound(name, ZERO, ONE)
        others = [constraint for constraint in model.constraints if not self._plain_bound(constraint)]
        statement: Statement | None = model.objective_statement
        try:
            objective = Function() if model.objective is None else self.function(model.objective)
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
        left, right, relation = self.function(constraint.left), self.function(constraint.right), constraint.relation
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
            if name in self.variables:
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

    def function(self, expr: Expr) -> Function:
        algebra = self.algebra
        if type(expr) is Var:
            return self.variables[expr.name]
        if type(expr) is Num:
            return Function(expr.value)
        if type(expr) is Sum:
            return self._sum(expr)
        if type(expr) is Product:
            over = [self.function(arg) for arg in expr.over]
            return algebra.product(over + [algebra.power(self.function(arg), -ONE) for arg in expr.under])
        if type(expr) is Power:
            base = self.function(expr.base)
            if type(expr.exponent) is Num or not has_variable(expr.exponent):
                return algebra.power(base, self.constants(expr.exponent))
            return algebra.call("exp", [algebra.product([self.function(expr.exponent), algebra.call("log", [base])])])
        if type(expr) is Call:
            return self._call(expr.function, [self.function(arg) for arg in expr.args])
        if type(expr) is Named:
            if expr not in self.named:
                self.named[expr] = self.function(expr.body)
            return self.named[expr]
        return Function(self.constants(expr))

    def _sum(self, expr: Sum) -> Function:
        total = Function()
        linear = total.linear
        for weight, arg in zip(expr.weights, expr.args, strict=True):
            if type(arg) is not Var:
                self.algebra.add(total, weight, self.function(arg))
            elif arg.name in linear:
                accumulate(linear, arg.name, weight)
            elif weight:
                linear[arg.name] = weight
        return total

    def _call(self, function: str, args: list[Function]) -> Function:
        if function == "sqrt":
            return self.algebra.power(args[0], Fraction(1, 2))
        if function == "log10":
            return self.algebra.product([Function(ONE / numbers.log(Fraction(10))), self.algebra.call("log", args)])
        return self.algebra.call(cast(Literal["exp", "log", "abs", "min", "max"], function), args)


_REVERSED: dict[str, Literal["<=", ">=", "="]] = {"<=": ">=", ">=": "<=", "=": "="}
