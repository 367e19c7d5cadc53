"""Constraints whose numbers were computed in floating point before we saw them, as those of a .nl file were.

Pyomo folds 0.7 + 0.2 + 0.1 = 1 into 0 = 1.1e-16. The operands are gone, but the residue's last set bit is their last
digit, and so tells their size. Such a constraint is loosened by a share of that size, which keeps bounds valid.
"""

from __future__ import annotations

import dataclasses
from fractions import Fraction

from symnpp.model.expr import Expr, Num, Sum, Var, variables_in
from symnpp.model.typed import Constraint, Model

#: Shares of the operands' size: a few roundings; and what a solver's answer may have missed by, if that is too little.
ROUNDING, TOLERANCES = 4e-15, (1e-11, 2e-8, 1e-6)
#: With a doubt of 1 or more, every constraint but a variable's bound is loosened by so many times 1e-8.
BLANKETS = (2.0, 20.0)
#: The most that a constraint is loosened by.
_MOST = 9e-7


def _operand_size(number: Fraction) -> float:
    """Zero for a number that looks typed, not computed."""
    value = abs(float(number))
    top, bottom = value.as_integer_ratio()
    size = (top & -top) / bottom * 2**52
    return size if float(f"{value:.14g}") != value or (size > 4096 * value and value != abs(number)) else 0.0


def slack(constraint: Constraint, share: float) -> float:
    """By how much a constraint of the form `formula relation number` is loosened."""
    left, right = constraint.left, constraint.right
    if not share or not isinstance(right, Num):
        return 0.0
    if share >= 1:
        return 0.0 if isinstance(left, Var) or 0 < abs(right.value) < 1e-2 else min(1e-8 * share, _MOST)
    size = _operand_size(right.value) if right.value.denominator > 1 else 0.0
    terms: list[tuple[Fraction, Expr]] = [(Fraction(1), left)]
    if isinstance(left, Sum):  # in a long sum, the search's own allowance for rounding covers the coefficients'
        terms = list(zip(left.weights[-2:], left.args[-2:], strict=True))
    for weight, arg in terms:
        if isinstance(arg, Num):
            size += _operand_size(weight * arg.value)
        elif weight.denominator > 1 and _operand_size(weight):
            size += abs(float(right.value))
    return min(share * size, _MOST)


def loosened(model: Model) -> Model:
    """The problem that is searched."""
    if not model.doubt:
        return model
    constraints, integers = [], model.integers
    for each in model.constraints:
        room = slack(each, model.doubt)
        if not (room and isinstance(each.right, Num)) or (model.doubt <= ROUNDING and _can_wait(each, room, integers)):
            constraints.append(each)
            continue
        step = Fraction(f"{room:.1e}")
        if each.relation != "<=":
            constraints.append(dataclasses.replace(each, relation=">=", right=Num(each.right.value - step)))
        if each.relation != ">=":
            constraints.append(dataclasses.replace(each, relation="<=", right=Num(each.right.value + step)))
    return dataclasses.replace(model, constraints=tuple(constraints))


def _can_wait(constraint: Constraint, room: float, integers: frozenset[str]) -> bool:
    """Last digits alone matter to a continuous variable, or to an equation in several, only if no point is left."""
    assert isinstance(constraint.right, Num)
    if room > 1e-13 * abs(constraint.right.value):
        return False
    names = variables_in([constraint.left])
    return (len(names) == 1 and names[0] not in integers) or (len(names) > 1 and constraint.relation == "=")
