"""Settles signs at the edge of the domain, and the sides of jumps, in exact arithmetic.

With `x <= 1`, outward rounding gives 1 - x the low end -4e-15, which puts the pole of 1/(1 - x) inside the box.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from fractions import Fraction

from symnpp.box.trail import tighten
from symnpp.box.workspace import Workspace
from symnpp.functions.ranges import STAIRS, value_at
from symnpp.functions.table import KINDS, PRODUCT, QUOTIENT
from symnpp.lifting.arrays import HIGH, LOW
from symnpp.model import numbers
from symnpp.model.numbers import Number

_ROUNDING = 1e-9


def overhangs_a_jump(space: Workspace) -> bool:
    """Whether the lowest level of some stairs is in the box only by a hair."""
    relations, stairs = space.program.relations, space.program.stairs
    low, levels = (space.box[LOW, members[stairs]].tolist() for members in (relations.first, relations.result))
    kinds = relations.kind[stairs].tolist()
    return any(
        value_at(k, 1.0, y + _ROUNDING * max(1.0, abs(y))) > w for k, y, w in zip(kinds, low, levels, strict=True)
    )


def settle_edges(space: Workspace) -> bool:
    """One exact pass, if some column overhangs zero or a jump by a hair. False if the box is empty."""
    program, box = space.program, space.box
    low, high = box[:, : program.column_count][:, program.columns.restricted != 0]
    hair, at_a_jump = _ROUNDING * (high - low).clip(1.0, 1e6), overhangs_a_jump(space)
    if not (at_a_jump or (((-hair < low) & (low < 0)) | ((high > 0) & (high < hair))).any()):
        return True
    space.clear_trail()
    empty = at_a_jump and any(_through_short_row(space, row) for row in reversed(range(program.fixed_count)))
    for j in range(program.variable_count, program.column_count):
        reason = int(program.columns.definition[j])
        for side in (LOW, HIGH):
            try:
                end = _sum_end(space, j, side) if reason >= 0 else _term_end(space, -1 - reason, side)
            except ArithmeticError:
                continue
            if end is not None and not empty:
                rounded = numbers.float_below(end) if side == LOW else numbers.float_above(end)
                empty = tighten(space.region, j, side, rounded, reason, 0.0)
    if space.observer:
        space.observer.tightened(0)
    return not empty and space.propagate_all()


def _through_short_row(space: Workspace, number: int) -> bool:
    """Bounds each of the row's columns by the others. True if the box is empty."""
    row = space.program.exact_rows[number]
    for part, (limit, turn) in itertools.product(
        row.parts if len(row.parts) < 4 else (), ((row.low, 1), (row.high, -1))
    ):
        with contextlib.suppress(ArithmeticError):
            if limit is not None:
                others = (a * _end(space, q, HIGH if turn * a > 0 else LOW) for q, a in row.parts.items() if q != part)
                end = (limit - sum(others, numbers.ZERO)) / row.parts[part]
                side = LOW if turn * row.parts[part] > 0 else HIGH
                rounded = numbers.float_below(end) if side == LOW else numbers.float_above(end)
                if tighten(space.region, space.program.column_of[part], side, rounded, number, 0.0):
                    return True
    return False


def _end(space: Workspace, quantity: int, side: int) -> Number:
    """Raises OverflowError at an infinite end."""
    lifted = space.program.lifted
    end = space.box.item(side, space.program.column_of[quantity])
    typed = (lifted.lower, lifted.upper)[side].get(quantity)
    if typed is None or math.isinf(end):
        return Fraction(end)
    return max(typed, Fraction(end)) if side == LOW else min(typed, Fraction(end))


def _box_ends(space: Workspace, quantity: int) -> list[Fraction]:
    """Without the typed bounds, which a certificate's checker uses only in sums, products and powers."""
    return list(map(Fraction, space.box[:, space.program.column_of[quantity]].tolist()))


def _sum_end(space: Workspace, column: int, side: int) -> Number:
    quantity = space.program.lifted.table[space.program.quantities[column]]
    total = quantity.constant
    for part, value in quantity.parts.items():
        total = total + value * _end(space, part, side if value > 0 else 1 - side)
    return total


def _term_end(space: Workspace, r: int, side: int) -> Number | None:
    relation = space.program.exact_relations[r]
    if relation.kind == PRODUCT:
        corners = [
            _end(space, relation.first, a) * _end(space, relation.second, b) for a in (LOW, HIGH) for b in (LOW, HIGH)
        ]
        return min(corners) if side == LOW else max(corners)
    if relation.kind == KINDS["abs"]:
        least, most = _box_ends(space, relation.first)
        return max(least, -most, numbers.ZERO) if side == LOW else max(-least, most)
    if STAIRS[relation.kind]:
        return Fraction(value_at(relation.kind, 1.0, space.box.item(side, space.program.relations.first[r])))
    if relation.kind == QUOTIENT:
        tops, bottoms = _box_ends(space, relation.result), _box_ends(space, relation.second)
        if bottoms[LOW] <= 0 <= bottoms[HIGH]:
            return None
        return (min if side == LOW else max)(top / bottom for top in tops for bottom in bottoms)
    if relation.kind != KINDS["power"] or relation.alpha not in (2, 3, 4):
        return None
    low, high = (_end(space, relation.first, end) for end in (LOW, HIGH))
    values = [numbers.power(end, relation.alpha) for end in (low, high)] + [numbers.ZERO] * (low < 0 < high)
    return min(values) if side == LOW else max(values)
