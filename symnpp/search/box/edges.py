"""Settles signs at the edge of the domain, and the sides of jumps, in exact arithmetic.

With `x <= 1`, outward rounding gives 1 - x the low end -4e-15, which puts the pole of 1/(1 - x) inside the box.
"""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.canonical.lifting.quantities import Parts
from symnpp.model import numbers
from symnpp.model.functions.ranges import STAIRS, value_at
from symnpp.model.functions.table import KINDS, PRODUCT, QUOTIENT
from symnpp.model.numbers import Number
from symnpp.runtime.clock import heed
from symnpp.runtime.kernel import FloatTable, Ints
from symnpp.search.box.trail import BY_MULTIPLIERS, tighten
from symnpp.search.box.workspace import Workspace

_ROUNDING = 1e-9
#: Beside a jump, only rows of up to so many columns are passed through. So many poles get a look at each constraint.
_SHORT_ROW, _MOST_POLES = 3, 1000


def overhangs_a_jump(space: Workspace) -> bool:
    """Whether the lowest level of some stairs is in the box only by a hair."""
    relations, stairs = space.program.relations, space.program.stairs
    low, levels = (space.box[LOW, members[stairs]].tolist() for members in (relations.first, relations.result))
    kinds = relations.kind[stairs].tolist()
    return any(
        value_at(k, 1.0, y + _ROUNDING * max(1.0, abs(y))) > w for k, y, w in zip(kinds, low, levels, strict=True)
    )


def overhanging(program: Program, box: FloatTable, among: Ints) -> list[tuple[int, int]]:
    """Those of the marked columns that pass zero only by a hair, each with the side of that end."""
    low, high = box[:, : program.column_count]
    hair = _ROUNDING * (high - low).clip(1.0, 1e6)
    ends = np.array([(-hair < low) & (low < 0), (high > 0) & (high < hair)]) & (among != 0)
    return [(j, side) for side, j in np.argwhere(ends).tolist()]


def settle_edges(space: Workspace) -> bool:
    """Exact passes, if some column overhangs zero or a jump by a hair. False if the box is empty."""
    program, at_a_jump = space.program, overhangs_a_jump(space)
    if not (at_a_jump or overhanging(program, space.box, program.columns.restricted)):
        return True
    if not _exact_pass(space, _SHORT_ROW * at_a_jump):
        return False
    if not _poles_in_doubt(space):
        return True
    if not _exact_pass(space, program.column_count):
        return False
    return all(_by_a_row(space, *end) for end in _poles_in_doubt(space)[:_MOST_POLES]) and space.propagate_all()


def _poles_in_doubt(space: Workspace) -> list[tuple[int, int]]:
    """Not those of a box that is itself only a hair wide."""
    ends = overhanging(space.program, space.box, space.program.columns.nonzero)
    return [(j, side) for j, side in ends if abs(space.box[1 - side, j]) > 1e6 * abs(space.box[side, j])]


def _exact_pass(space: Workspace, longest_row: int) -> bool:
    """Back through the rows of up to so many columns and through whole powers, then forward through all definitions."""
    program = space.program
    space.clear_trail()
    rows = [number for number, row in enumerate(program.exact_rows) if len(row.parts) <= longest_row]
    empty = any(_through_row(space, number) for number in reversed(rows))
    empty = empty or any(_through_power(space, r) for r in range(program.relations.count if rows else 0))
    for j in range(program.variable_count, program.column_count):
        reason = int(program.columns.definition[j])
        for side in (LOW, HIGH):
            try:
                end = _sum_end(space, j, side) if reason >= 0 else _term_end(space, -1 - reason, side)
            except ArithmeticError:
                continue
            if end is not None and not empty:
                empty = _narrow(space, j, side, end, reason)
    if space.observer:
        space.observer.tightened(0)
    return not empty and space.propagate_all()


def _narrow(space: Workspace, column: int, side: int, end: Number, reason: int) -> bool:
    rounded = numbers.float_below(end) if side == LOW else numbers.float_above(end)
    return tighten(space.region, column, side, rounded, reason, 0.0)


def _largest_terms(space: Workspace, parts: Parts, turn: int) -> Parts:
    """The largest value of each term of turn·Σ parts. A term that has none is left out."""
    largest = {}
    for part, value in parts.items():
        with contextlib.suppress(OverflowError):
            largest[part] = turn * value * _end(space, part, HIGH if turn * value > 0 else LOW)
    return largest


def _through_row(space: Workspace, number: int) -> bool:
    """Bounds each of the row's columns by the others. True if the box is empty."""
    row = space.program.exact_rows[number]
    for limit, turn in ((row.low, 1), (row.high, -1)):
        with contextlib.suppress(ArithmeticError):
            largest = _largest_terms(space, row.parts, turn)
            endless, total = row.parts.keys() - largest.keys(), sum(largest.values(), numbers.ZERO)
            if limit is None or len(endless) > 1:
                continue
            for part in endless or row.parts:  # turn·a·q >= turn·limit - the largest of the other terms
                end = (limit - turn * (total - largest.get(part, numbers.ZERO))) / row.parts[part]
                side = LOW if turn * row.parts[part] > 0 else HIGH
                if _narrow(space, space.program.column_of[part], side, end, number):
                    return True
    return False


def _through_power(space: Workspace, r: int) -> bool:
    """|y| <= v where y^n <= v^n, for a root v that is a float. True if the box is empty."""
    relation, (w, y, _) = space.program.exact_relations[r], space.program.members[r]
    if relation.kind != KINDS["power"] or relation.alpha not in (2, 3, 4) or not 0 < space.box[HIGH, w] < math.inf:
        return False
    degree = int(float(relation.alpha))
    root = Fraction(float(f"{space.box[HIGH, w] ** (1 / degree):.12g}"))
    if root**degree != Fraction(space.box[HIGH, w]):
        return False
    return _narrow(space, y, HIGH, root, -1 - r) or (degree % 2 == 0 and _narrow(space, y, LOW, -root, -1 - r))


def _by_a_row(space: Workspace, column: int, side: int) -> bool:
    """Settles a sum's sign with one constraint, as that of 0.3 - a with a + b = 0.3 and b >= 0. False if it is empty.

    The rows add up to ±column + Σ rest >= limit, where Σ rest is never above the limit.
    """
    program, turn = space.program, numbers.ONE if side == LOW else -numbers.ONE
    if (own := program.columns.definition.item(column)) < 0:
        return True
    definition, quantity = program.exact_rows[own], program.quantities[column]
    for number in program.constraints.tolist():
        heed()
        row = program.exact_rows[number]
        for shared in sorted(row.parts.keys() & definition.parts.keys() - {quantity})[:1]:
            with contextlib.suppress(ArithmeticError):
                multiplier = turn * definition.parts[shared] / row.parts[shared]
                rest = {part: -turn * value for part, value in definition.parts.items()}
                for part, value in row.parts.items():
                    numbers.accumulate(rest, part, multiplier * value)
                weight, end = rest.pop(quantity, numbers.ZERO), row.low if multiplier > 0 else row.high
                largest = _largest_terms(space, rest, 1)
                if end is None or definition.low is None or not turn * weight > 0 or len(largest) < len(rest):
                    continue
                if sum(largest.values(), numbers.ZERO) <= multiplier * end - turn * definition.low:
                    line, empty = space.line, tighten(space.region, column, side, 0.0, BY_MULTIPLIERS, 0.0)
                    if space.observer:
                        space.observer.tightened(line, {own: -turn, number: multiplier})
                    return not empty
    return True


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
