"""Conditions and choices, which are calls in a formula's tree.

    "<", "<=", "=", ">=", ">"    compare two formulas
    "and", "or"                  join conditions, and stop at the first that decides
    "if"                         a condition, a value, and another or else no value
    "any"                        conditions: how far the nearest one that is defined is from holding
    "among"                      a formula and constants: its difference from the nearest of them

The last two are only ever the left side of a constraint, whose right side is 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from symnpp.model.expr import Call, Expr, Num, walk
from symnpp.model.typed import Constraint, Statement

#: The signs of left - right at which each holds.
COMPARISONS = {"<": (-1,), "<=": (-1, 0), "=": (0,), ">=": (0, 1), ">": (1,)}
#: Only their first argument must always be defined, if that.
LAZY = ("if", "and", "or", "any")
_OPPOSITES = {"<": ">=", "<=": ">", ">=": "<", ">": "<=", "and": "or", "or": "and"}


def is_condition(expr: Expr) -> bool:
    return isinstance(expr, Call) and (expr.function in _OPPOSITES or expr.function == "=")


def is_strict(condition: Expr) -> bool:
    """Whether any of its comparisons is."""
    assert isinstance(condition, Call)
    return condition.function in "<>" if condition.function in COMPARISONS else any(map(is_strict, condition.args))


def joined(word: str, conditions: Sequence[Expr]) -> Expr:
    return Call(word, tuple(conditions)) if conditions[1:] else conditions[0]


def negated(condition: Expr) -> Expr:
    assert isinstance(condition, Call)
    if condition.function == "=":
        return Call("or", (Call("<", condition.args), Call(">", condition.args)))
    args = condition.args if condition.function in COMPARISONS else tuple(map(negated, condition.args))
    return Call(_OPPOSITES[condition.function], args)


def step_as_condition(argument: Expr) -> Expr:
    return Call("if", (Call(">=", (argument, Num(Fraction(0)))), Num(Fraction(1)), Num(Fraction(0))))


def either(alternatives: Sequence[Expr], statement: Statement) -> Constraint:
    return Constraint(Call("any", tuple(alternatives)), "<=", Num(Fraction(0)), statement)


def among(subject: Expr, values: Sequence[Expr], statement: Statement) -> Constraint:
    return Constraint(Call("among", (subject, *values)), "=", Num(Fraction(0)), statement)


def choice_of(constraint: Constraint) -> Call | None:
    left = constraint.left
    return left if isinstance(left, Call) and left.function in ("any", "among") else None


def has_equality(constraint: Constraint) -> bool:
    """Whether it is one, or has one among its alternatives."""
    inside = walk([choice] if (choice := choice_of(constraint)) else [])
    return constraint.relation == "=" or any(isinstance(node, Call) and node.function == "=" for node in inside)


def compared(expr: Expr) -> list[Expr]:
    """The formulas that a choice or a condition compares. Any other formula stands for itself."""
    if is_condition(expr) or (isinstance(expr, Call) and expr.function in ("any", "among")):
        return [side for arg in expr.args for side in compared(arg)]  # type: ignore[union-attr]
    return [expr]
