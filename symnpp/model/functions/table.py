"""Every function by its name, and every curve by its number."""

from __future__ import annotations

from symnpp.model.functions import choices, exponentials, powers, sigmoids, stairs, trigonometry
from symnpp.model.functions.definition import Curve, Function

_FAMILIES = (powers, exponentials, choices, trigonometry, sigmoids, stairs)
_DEFINED = [value for family in _FAMILIES for value in vars(family).values()]

FUNCTIONS = {each.name: each for each in _DEFINED if isinstance(each, Function)}
#: The name that each spelling stands for.
SPELLINGS = {word: name for name, each in FUNCTIONS.items() for word in (name, *each.aliases) if name != "step"}
CURVES = [each for each in _DEFINED if isinstance(each, Curve)] + [f.curve for f in FUNCTIONS.values() if f.curve]
#: A relation's kind is a curve's number, or one of the two after them.
KINDS = {curve.name: number for number, curve in enumerate(CURVES)}
PRODUCT, QUOTIENT = len(CURVES), len(CURVES) + 1


def is_stairs(name: str) -> bool:
    return name in KINDS and CURVES[KINDS[name]].is_stairs


def listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"


def kind_name(kind: int) -> str:
    return CURVES[kind].name if kind < PRODUCT else "product"
