"""Multipliers repaired in rational arithmetic.

A column with an infinite end spoils a bound unless its coefficient in the sum of rows is exactly zero, or has the
harmless sign. Floats can seldom show "exactly zero", so here the multipliers are corrected until it is true.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.arrays import HIGH, LOW, Program
from symnpp.kernel import Floats, FloatTable
from symnpp.model.numbers import ZERO, Number, sign

_MAX_EQUATIONS = 150

_Row = dict[int, Number]


def repair(
    program: Program, box: FloatTable, multipliers: Floats, target: int
) -> tuple[dict[int, Number], Number, Number] | None:
    """(multipliers, g, limit) such that the rows add up to g·x[target] >= limit on the box, or None."""
    n = program.column_count
    y: dict[int, Number] = {row: Fraction(multipliers[row]) for row in np.flatnonzero(multipliers).tolist()}
    rows = {row: _exact_row(program, row) for row in y}
    cancelled: list[int] = []
    while True:
        total = _add_up(rows, y)
        ends = {j: box[HIGH if sign(g) > 0 else LOW, j] for j, g in total.items() if g and j != target}
        spoiling = [j for j, end in ends.items() if abs(end) > 1e15]
        if not spoiling:
            break
        cancelled += spoiling
        if len(cancelled) > _MAX_EQUATIONS:
            return None
        _cancel(rows, y, total, cancelled, target)
    limit: Number = ZERO
    for row, multiplier in y.items():
        if multiplier:
            side = LOW if sign(multiplier) > 0 else HIGH
            if not math.isfinite(box[side, n + row]):
                return None
            exact = program.exact_rows[row] if row < program.fixed_count else None
            typed = None if exact is None else exact.low if side == LOW else exact.high
            limit = limit + multiplier * (Fraction(box[side, n + row]) if typed is None else typed)
    for j, end in ends.items():
        limit = limit - total[j] * Fraction(end)
    return {row: value for row, value in y.items() if value}, total.get(target, ZERO), limit


def _exact_row(program: Program, row: int) -> _Row:
    if row < program.fixed_count:
        return {int(program.column_of[part]): value for part, value in program.exact_rows[row].parts.items()}
    exact: _Row = {}
    for e in range(program.start[row], program.start[row + 1]):
        exact[int(program.index[e])] = exact.get(int(program.index[e]), ZERO) + Fraction(program.value[e])
    return exact


def _add_up(rows: dict[int, _Row], y: dict[int, Number]) -> _Row:
    total: _Row = {}
    for row, multiplier in y.items():
        for j, value in rows[row].items():
            total[j] = total.get(j, ZERO) + multiplier * value
    return total


def _cancel(rows: dict[int, _Row], y: dict[int, Number], total: _Row, columns: list[int], target: int) -> None:
    """Corrects y, by Gaussian elimination, so that the sum has no coefficient on these columns."""
    eliminated: list[tuple[int, _Row, Number]] = []
    for j in columns:
        equation: _Row = {row: entries[j] for row, entries in rows.items() if entries.get(j)}
        wanted = -total.get(j, ZERO)
        for pivot, earlier, earlier_wanted in eliminated:
            if factor := equation.get(pivot):
                wanted = wanted - factor * earlier_wanted
                for row, value in earlier.items():
                    equation[row] = equation.get(row, ZERO) - factor * value
        equation = {row: value for row, value in equation.items() if value}
        if equation:
            pivot = max(equation, key=lambda row: (target not in rows[row], abs(float(equation[row] * y[row]))))
            scale = equation[pivot]
            eliminated.append((pivot, {row: value / scale for row, value in equation.items()}, wanted / scale))
    change: _Row = {}
    for pivot, equation, wanted in reversed(eliminated):
        for row, value in change.items():
            wanted = wanted - equation.get(row, ZERO) * value
        change[pivot] = wanted
        y[pivot] = y[pivot] + wanted
