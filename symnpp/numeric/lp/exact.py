"""Multipliers repaired in rational arithmetic.

A column with an infinite end spoils a bound unless its coefficient in the sum of rows is exactly zero, or has the
harmless sign. Floats can seldom show "exactly zero", so here the multipliers are corrected until it is true.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.model.numbers import ZERO, Number, sign
from symnpp.numeric.lp.equations import MAX_WORK, Equation, Vector, Work, combination, solve
from symnpp.runtime.kernel import Floats, FloatTable


def repair(
    program: Program, box: FloatTable, multipliers: Floats, target: int
) -> tuple[dict[int, Number], Number, Number] | None:
    """(multipliers, g, limit) such that the rows add up to g·x[target] >= limit on the box, or None.

    Raises `TooLong`, an `ArithmeticError`, if the work or the time runs out.
    """
    n = program.column_count
    y: dict[int, Number] = {row: Fraction(multipliers[row]) for row in np.flatnonzero(multipliers).tolist()}
    work = Work(MAX_WORK)
    work.spend(0)
    rows = {row: _exact_row(program, row) for row in y}
    margins = _make_rational(rows, y, box, target)
    cancelled: list[int] = []

    def preference(row: int, size: float) -> tuple[bool, float]:
        return target not in rows[row], size * abs(float(y[row]))

    while True:
        total = combination(list(rows.values()), list(y.values()), work)
        for j, margin in margins.items():  # the worst that the true coefficient can be
            total[j] = total.get(j, ZERO) + margin
        ends = {j: box[HIGH if sign(g) > 0 else LOW, j] for j, g in total.items() if g and j != target}
        spoiling = [j for j, end in ends.items() if abs(end) > 1e15]
        if not spoiling:
            break
        if not set(spoiling).isdisjoint(cancelled):
            return None
        if cancelled:  # mending some spoils others, so all that are near to it are taken at once
            spoiling += _nearly_spoiling(rows, y, total, box, {target, *cancelled, *spoiling})
        cancelled += spoiling
        equations: dict[int, Equation] = {j: ({}, -total[j]) for j in cancelled}
        for row, entries in rows.items():
            work.spend(len(entries))
            for j, value in entries.items():
                if value and j in equations:
                    equations[j][0][row] = value
        for row, change in solve(list(equations.values()), preference, work).items():
            y[row] = y[row] + change
    if margins:
        total = combination([_exact_row(program, row) for row in y], list(y.values()), work)
        ends = {j: box[HIGH if sign(g) > 0 else LOW, j] for j, g in total.items() if g and j != target}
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
        work.spend(0)
        limit = limit - total[j] * Fraction(end)
    return {row: value for row, value in y.items() if value}, total.get(target, ZERO), limit


def _nearly_spoiling(rows: dict[int, Vector], y: Vector, total: Vector, box: FloatTable, taken: set[int]) -> list[int]:
    sizes: dict[int, float] = {}
    for row, entries in rows.items():
        for j in entries.keys() - taken:
            sizes[j] = sizes.get(j, 0.0) + abs(float(y[row]) * float(entries[j]))
    return [j for j in sorted(sizes) if abs(float(total[j])) <= 1e-11 * sizes[j] and max(abs(box[:, j])) > 1e15]


def _make_rational(rows: dict[int, Vector], y: Vector, box: FloatTable, target: int) -> Vector:
    """Rounds the irrational coefficients of columns with a finite end, as elimination with them is very slow.

    Such a column need not cancel, but only lean towards that end. Returns a margin for each that covers the rounding.
    """
    margins: Vector = {}
    for row, entries in rows.items():
        for j, value in entries.items():
            if not isinstance(value, Fraction) and j != target and min(abs(box[:, j])) <= 1e15:
                entries[j] = Fraction(float(value))
                margin = Fraction(1e-15 * abs(float(y[row]) * float(value)))
                margins[j] = margins.get(j, ZERO) + (margin if abs(box[LOW, j]) <= 1e15 else -margin)
    return margins


def _exact_row(program: Program, row: int) -> Vector:
    if row < program.fixed_count:
        return {int(program.column_of[part]): value for part, value in program.exact_rows[row].parts.items()}
    exact: Vector = {}
    for e in range(program.rows.start[row], program.rows.start[row + 1]):
        exact[int(program.rows.index[e])] = exact.get(int(program.rows.index[e]), ZERO) + Fraction(
            program.rows.value[e]
        )
    return exact
