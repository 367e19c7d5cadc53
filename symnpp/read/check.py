"""Checks a formula's depth and its constants, however it was read."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from symnpp.model import numbers, printing, rows
from symnpp.model.errors import InputError
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import (
    Call,
    Column,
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
from symnpp.read.limits import MAX_DEPTH, MAX_EXPONENT, MAX_PARTS

TOO_DEEP = f"a formula may be nested at most {MAX_DEPTH} operations deep, counting those inside each let and param"
_NEGATIVE_BASE = "a negative base needs an exponent of integer variables and whole numbers, joined by +, - and *"
#: From a node, a message and a remedy, the error that points at the node in a text.
ErrorAt = Callable[[Expr, str, str], InputError]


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
            elif not isinstance(expr, Var | Column) and all(part in known or part in self._undefined for part in parts):
                self._constants(expr)
            elif isinstance(expr, Product):
                over, under = (tuple(part for part in side if part in known) for side in (expr.over, expr.under))
                if over or under:
                    self._constants(Product(over, under))
            elif isinstance(expr, Power):
                self._check_power(expr)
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

    def _check_power(self, power: Power) -> None:
        base, exponent = map(self._constants.values.get, (power.base, power.exponent))
        if base is not None and numbers.sign(base) < 0:
            if not self._constants.is_whole(dataclasses.replace(power, in_integers=True)):
                raise Undefined(_NEGATIVE_BASE)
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


def refuse_if_large(model: Model, doubt: float = 1) -> None:
    if rows.has_rows(model.formulas) and (parts := rows.size(model)) > doubt * MAX_PARTS:
        raise InputError(
            f"this needs every row written out, which would take {parts:,} parts, and the limit is {MAX_PARTS:,}",
            remedy="Use fewer rows. A plain solve needs none written out.",
        )


def with_domain_notes(model: Model, error_at: ErrorAt | None = None) -> Model:
    """Marks the exponents whose variables are all integers, and warns of those that still rule out a negative base."""
    integers, constants, notes = model.integers, ExactEvaluator({}, model.params), []
    owners = [model.objective_statement] * (model.objective is not None)
    owners += [each.statement for each in model.constraints for _ in range(2)]
    for node in walk(model.formulas):
        if type(node) is Power and type(node.exponent) is not Num and (names := variables_in([node.exponent])):
            node.in_integers = integers.issuperset(names)
            if variables_in([node.base]):
                if node.in_integers and not constants.is_whole(node):
                    shown = printing.text(node)[:60]
                    notes.append(f"the exponent of {shown} need not be whole, so its base is taken not to be negative")
            elif not (node.in_integers or has_variable(node.base)) and _is_negative(node.base, constants):
                _refuse(node, zip(model.formulas, owners, strict=True), error_at)
    return dataclasses.replace(model, notes=(*model.notes, notes[0])) if notes else model


def _is_negative(constant: Expr, constants: ExactEvaluator) -> bool:
    try:
        return numbers.sign(constants(constant)) < 0
    except Undefined:
        return False


def _refuse(power: Power, formulas: Iterable[tuple[Expr, Statement | None]], error_at: ErrorAt | None) -> None:
    """Unless it is only in branches, which need not be taken."""
    for root, statement in formulas:
        if power in walk([root], skipping=LAZY):
            line, text = (statement.line, statement.text) if statement else (None, None)
            message = f"{printing.text(power)[:60]} is never defined: {_NEGATIVE_BASE}"
            remedy = "Declare the exponent's variables `integer`."
            if error_at:
                raise error_at(power, message, remedy)
            raise InputError(message, line, None, text or None, remedy)
