"""Gives params other values without editing the problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, variables_in
from symnpp.model.names import spell
from symnpp.model.typed import Model
from symnpp.read.check import check_model
from symnpp.read.files import parse_formula
from symnpp.read.objects import to_formula


def override(model: Model, params: Mapping[str, Any]) -> Model:
    """A value is a number, or a constant formula that may use the params defined before it."""
    given = {_known_name(model, str(name)): value for name, value in params.items()}
    values: dict[str, Expr] = {}
    for name, value in model.params.items():
        values[name] = _value(name, given[name], values) if name in given else value
    try:
        return check_model(dataclasses.replace(model, params=values))
    except InputError as error:
        message = f"with the new value of {', '.join(map(spell, given))}, {error.message}"
        raise InputError(message, error.line, error.column, error.source_line, error.remedy) from None


def _known_name(model: Model, typed: str) -> str:
    if typed in model.params:
        return typed
    try:
        name = getattr(parse_formula(typed), "name", typed)  # `a_{1}` is `a_1`
    except InputError:
        name = typed
    if name in model.params:
        return name
    known = ", ".join(map(spell, model.params))
    remedy = f"The params are: {known}." if known else "The problem has no params; define one with 'param name = 1'."
    raise InputError(f"there is no param called {typed!r}", remedy=remedy)


def _value(name: str, given: Any, earlier: Mapping[str, Expr]) -> Expr:
    try:
        value = parse_formula(given, earlier) if isinstance(given, str) else to_formula(given)
    except InputError as error:
        message = f"the value for the param {spell(name)} cannot be used: {error.message}"
        raise InputError(message, remedy=error.remedy) from None
    if unknown := variables_in([value]):
        remedy = "A value is a number, or a formula of numbers and the params defined before it."
        raise InputError(f"the value for the param {spell(name)} contains the name {spell(unknown[0])}", remedy=remedy)
    return value
