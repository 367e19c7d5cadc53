"""Checks a formula's depth and its constants, however it was read."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from fractions import Fraction

from symnpp.evaluate.walk import ExactEvaluator
from symnpp.model import numbers, printing
from symnpp.model.errors import InputError
from symnpp.model.expr import (
    Call,
    Expr,
    Num,
    Param,
    Power,
    Product,
    Sum,
    Var,
    children,
    has_variable,
    variables_in,
    walk,
)
from symnpp.model.logic import LAZY
from symnpp.model.numbers import Number, Undefined
from symnpp.model.typed import Model, Statement
from symnpp.read.limits import MAX_DEPTH, MAX_EXPONENT

TOO_DEEP = f"a formula may be nested at most {MAX_DEPTH} operations deep, counting those inside each let and param"


class Fault(Exception):
    """What is wrong, and the nodes from the one at fault out to the whole formula."""

    def __init__(self, message: str, remedy: str) -> None:
        self.message, self.remedy = message, remedy
        self.nodes: list[Expr] = []


class _Constants(ExactEvaluator):
    """Remembers every value, so that checking each level of a constant costs no more than checking the top."""

    def __init__(self, params: Mapping[str, Expr]) -> None:
        super().__init__({}, params)
        self.values: dict[Expr, Number] = {}

    def __call__(self, expr: Expr) -> Number:
        if expr not in self.values:
            self.values[expr] = super().__call__(expr)
        return self.values[expr]


class Checker:
    def __init__(self, params: Mapping[str, Expr]) -> None:
        self.params = params
        self._constants = _Constants(params)
        self._heights: dict[Expr, int] = {}
        self._undefined: set[Expr] = set()

    def is_constant(self, expr: Expr) -> bool:
        """Whether a formula that has been checked has no variable."""
        return expr in self._constants.values

    def value(self, expr: Expr) -> Number:
        return self._constants.values[expr]

    def check(self, expr: Expr, depth: int = 0, lazy: bool = False) -> int:
        """The formula's height. Raises `Fault`. A `lazy` formula may be one that is never needed."""
        try:
            height = self._heights.get(expr)
            if depth + (height or 0) > MAX_DEPTH:
                raise Fault(TOO_DEEP, "Give an inner part a variable of its own, defined by an equality.")
            if height is None:
                parts = (self.params[expr.name],) if isinstance(expr, Param) else children(expr)
                height, rest_is_lazy = 0, lazy or (isinstance(expr, Call) and expr.function in LAZY)
                for part in parts:
                    inner = lazy if part is parts[0] else rest_is_lazy
                    height = max(height, 1 if type(part) is Var else 1 + self.check(part, depth + 1, inner))
                self._check_constants(expr, parts, lazy)
                self._heights[expr] = height
        except Fault as fault:
            fault.nodes.append(expr)
            raise
        return height

    def _check_constants(self, expr: Expr, parts: tuple[Expr, ...], lazy: bool) -> None:
        known = self._constants.values
        try:
            if isinstance(expr, Num):
                known[expr] = numbers.checked(expr.value)
            elif not isinstance(expr, Var) and all(part in known or part in self._undefined for part in parts):
                self._constants(expr)
            elif isinstance(expr, Product):
                over, under = (tuple(part for part in side if part in known) for side in (expr.over, expr.under))
                if over or under:
                    self._constants(Product(over, under))
            elif isinstance(expr, Power):
                self._check_power(known.get(expr.base), known.get(expr.exponent))
            if isinstance(expr, Sum):
                for weight, part in zip(expr.weights, parts, strict=True):
                    if part in known:
                        numbers.checked(known[part] * weight)
        except Undefined as error:
            if lazy:
                self._undefined.update(() if has_variable(expr) else [expr])
                return
            raise Fault(f"this is never defined: {error}", "Correct the constant.") from None
        except ArithmeticError as error:
            raise Fault(str(error), "Rescale or simplify the constant.") from None

    def _check_power(self, base: Number | None, exponent: Number | None) -> None:
        if base is not None and numbers.sign(base) <= 0:
            raise Undefined("a variable exponent on a base that is not positive")
        if exponent is not None and abs(numbers.enclosure(exponent)[0]) > Fraction(MAX_EXPONENT):
            raise Fault(f"an exponent's size may be at most {MAX_EXPONENT:,}", "Use exp and log, or rescale.")


def check_model(model: Model) -> Model:
    """The model, if it is within the limits and its constants are defined."""
    checker = Checker(model.params)
    formulas: list[tuple[Expr, Statement | None]] = [(Param(name), Statement(f"param {name}")) for name in model.params]
    if model.objective is not None:
        formulas.append((model.objective, model.objective_statement))
    formulas += [(side, each.statement) for each in model.constraints for side in (each.left, each.right)]
    for expr, statement in formulas:
        try:
            checker.check(expr)
        except Fault as fault:
            line, text = (statement.line, statement.text) if statement else (None, None)
            raise InputError(fault.message, line, None, text or None, fault.remedy) from None
    return model


def with_domain_notes(model: Model) -> Model:
    """Warns of x^n with an integer variable n, where a user may well mean negative x too."""
    integers = model.integers
    if not integers:
        return model
    formulas = [side for each in model.constraints for side in (each.left, each.right)]
    for node in walk(formulas if model.objective is None else [model.objective, *formulas]):
        if isinstance(node, Power) and (names := variables_in([node.exponent])) and integers.issuperset(names):
            if has_variable(node.base):
                note = f"the exponent of {printing.text(node)[:60]} varies, so its base is taken to be positive"
                return dataclasses.replace(model, notes=(*model.notes, note))
    return model
