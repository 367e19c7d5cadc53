"""Quantities and forms in the user's notation, cut short for messages."""

from __future__ import annotations

import math
from fractions import Fraction

from symnpp.canonical.branches import HAIRS
from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.quantities import Quantities
from symnpp.canonical.terms import Form
from symnpp.canonical.writing import product_of
from symnpp.model import printing
from symnpp.model.expr import Call, Expr, Num, Product, Sum, Var
from symnpp.model.numbers import ONE, ZERO, Number, to_expr

_MAX_LENGTH, _MAX_NODES = 80, 200


def column_text(program: Program, column: int) -> str:
    return shortened(_Formulas(program.lifted.table)(program.quantities[column]))


def shortened(expr: Expr) -> str:
    text = printing.text(expr)
    return text if len(text) <= _MAX_LENGTH else f"{text[:_MAX_LENGTH]}..."


def sum_formula(parts: list[tuple[Number, Expr]], constant: Number) -> Expr:
    terms = [(a, part) if isinstance(a, Fraction) else (ONE, Product((a.expr, part))) for a, part in parts]
    if constant or not terms:
        number = (Fraction(math.copysign(1, constant)), to_expr(abs(constant))) if constant else (ONE, Num(ZERO))
        terms.insert(0 if terms and terms[0][0] < 0 < number[0] else len(terms), number)
    return Sum(tuple(a for a, _ in terms), tuple(part for _, part in terms))


def form_text(form: Form) -> str:
    return shortened(sum_formula([(a, Var(name)) for name, a in form.c.items()], form.d))


class _Formulas:
    """A quantity in terms of the variables. Shared parts could make that very long, so it is cut short."""

    def __init__(self, table: Quantities) -> None:
        self.table, self.nodes = table, 0

    def __call__(self, index: int) -> Expr:
        quantity, self.nodes = self.table[index], self.nodes + 1
        if quantity.kind == "variable" or self.nodes > _MAX_NODES:
            return Var(quantity.name or "...")
        hairs = {part for part, value in quantity.parts.items() if value in HAIRS and self.table[part].kind == "step"}
        parts = [(value, self(part)) for part, value in quantity.parts.items() if part not in hairs]
        if quantity.kind == "sum":
            return sum_formula(parts, quantity.constant)
        if quantity.kind != "term":
            return Call(quantity.kind, (parts[0][1],))
        return product_of(parts)
