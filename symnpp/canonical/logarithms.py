"""The logarithm of a product of positive factors, as the sum of theirs. The certificate checker trusts this file.

A likelihood has log(k/s) and log(c/s), which run off to infinity together. Only as log k - log s and log c - log s can
they be seen to cancel.
"""

from __future__ import annotations

from typing import NamedTuple

from symnpp.canonical.terms import Auxiliary, CanonicalProblem, Form, Function
from symnpp.model import numbers
from symnpp.model.numbers import ONE, Number, sign


class Split(NamedTuple):
    """constant + Σ α·ln form + Σ α·function. The logarithm is defined exactly where each of the forms is positive."""

    constant: Number
    forms: list[tuple[Number, Form]]
    functions: list[tuple[Number, Function]]


def split_logarithms(problem: CanonicalProblem) -> dict[str, Split]:
    """By the names of their auxiliaries."""
    signed = {each.form for each in problem.domain + problem.assumptions if each.relation != "!="}
    logarithms = (auxiliary for auxiliary in problem.auxiliaries.values() if auxiliary.kind == "log")
    return {each.name: split for each in logarithms if (split := _split(problem, each.args[0], signed))}


def _split(problem: CanonicalProblem, argument: Function, signed: set[Form]) -> Split | None:
    inner = _lone_auxiliary(problem, argument.linear, argument.constant)
    if inner is not None and inner.kind == "exp":
        return Split(numbers.ZERO, [], [(ONE, inner.args[0])])
    value = inner and inner.value
    if not value or value.constant or value.linear or len(value.terms) != 1:
        return None
    ((monomial, t),) = value.terms.items()
    if sign(t) <= 0:
        return None
    split = Split(numbers.log(t), [], [])
    for form, alpha in monomial:
        if (factor := _lone_auxiliary(problem, form.c, form.d)) and factor.kind == "exp":
            split.functions.append((alpha, factor.args[0]))
        elif form in signed or ((least := form.extreme(problem.lower, problem.upper)) is not None and least >= 0):
            split.forms.append((alpha, form))
        else:
            return None
    return split


def _lone_auxiliary(problem: CanonicalProblem, linear: dict[str, Number], constant: Number) -> Auxiliary | None:
    return problem.auxiliaries.get(next(iter(linear))) if list(linear.values()) == [ONE] and not constant else None
