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
from symnpp.lp.equations import MAX_WORK, Equation, Vector, Work, combination, solve
from symnpp.model.numbers import ZERO, Number, sign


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
    cancelled: list[int] = []

    def preference(row: int, size: float) -> tuple[bool, float]:
        return target not in rows[row], size * abs(float(y[row]))

    while True:
        total = combination(list(rows.values()), list(y.values()), work)
        ends = {j: box[HIGH if sign(g) > 0 else LOW, j] for j, g in total.items() if g and j != target}
        spoiling = [j for j, end in ends.items() if abs(end) > 1e15]
        if not spoiling:
            break
        if not set(spoiling).isdisjoint(cancelled):
            return None
        cancelled += spoiling
        equations: dict[int, Equation] = {j: ({}, -total[j]) for j in cancelled}
        for row, entries in rows.items():
            work.spend(len(entries))
            for j, value in entries.items():
                if value and j in equations:
                    equations[j][0][row] = value
        for row, change in solve(list(equations.values()), preference, work).items():
            y[row] = y[row] + change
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


def _exact_row(program: Program, row: int) -> Vector:
    if row < program.fixed_count:
        return {int(program.column_of[part]): value for part, value in program.exact_rows[row].parts.items()}
    exact: Vector = {}
    for e in range(program.start[row], program.start[row + 1]):
        exact[int(program.index[e])] = exact.get(int(program.index[e]), ZERO) + Fraction(program.value[e])
    return exact
