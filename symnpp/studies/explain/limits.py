"""What gets a shadow price, and under which key."""

from __future__ import annotations

import itertools
from collections.abc import Container

from symnpp.model import printing
from symnpp.model.expr import Expr, has_variable
from symnpp.model.logic import choice_of
from symnpp.model.typed import Constraint, Model, Statement
from symnpp.studies.explain.findings import Limit


def limits_of(model: Model) -> list[Limit]:
    statements: dict[Statement, list[int]] = {}
    for index, constraint in enumerate(model.constraints):
        statements.setdefault(constraint.statement, []).append(index)
    limits: dict[str, Limit] = {}
    for statement, rows in statements.items():
        groups = _groups(model, rows)
        for subject, group in groups:
            constraints = tuple(model.constraints[index] for index in group)
            if len(groups) == 1:
                text, key = statement.text, statement.label or statement.text
            else:
                text = _text(constraints)
                key = f"{statement.label}[{subject or text}]" if statement.label else text
            key = _unused(key, limits)
            limits[key] = Limit(key, text, statement, tuple(group), constraints)
    return list(limits.values())


def constant_is_on_left(constraint: Constraint) -> bool:
    """In `3 <= x` the 3 plays the part of the right-hand side."""
    return not has_variable(constraint.left) and has_variable(constraint.right)


def is_upper(constraint: Constraint) -> bool:
    """Whether raising the right-hand side loosens an inequality, or raises what an equality holds."""
    return (constraint.relation == ">=") == constant_is_on_left(constraint)


def _sides(constraint: Constraint) -> tuple[Expr, Expr]:
    """What is limited, and its limit."""
    left, right = constraint.left, constraint.right
    return (right, left) if constant_is_on_left(constraint) else (left, right)


def _groups(model: Model, rows: list[int]) -> list[tuple[str, list[int]]]:
    """One statement's rows, gathered by the quantity that they hold between constants, and that quantity's text."""
    if len(rows) == 1:
        return [("", rows)]
    by_subject: dict[str | int, list[int]] = {}
    for index in rows:
        subject, limit = _sides(model.constraints[index])
        subject = choice.args[0] if (choice := choice_of(model.constraints[index])) else subject
        by_subject.setdefault(index if has_variable(limit) else printing.text(subject), []).append(index)
    return [(subject if isinstance(subject, str) else "", group) for subject, group in by_subject.items()]


def _text(constraints: tuple[Constraint, ...]) -> str:
    first, last = constraints[0], constraints[-1]
    if len(constraints) == 2 and printing.text(first.right) == printing.text(last.left):
        return f"{_text((first,))} {last.relation} {printing.text(last.right)}"
    return ", ".join(map(printing.constraint_text, constraints))


def _unused(key: str, taken: Container[str]) -> str:
    candidates = itertools.chain([key], (f"{key} #{count}" for count in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)
