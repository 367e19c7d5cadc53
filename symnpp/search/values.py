"""Every column's value and gradient at a point."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.arrays import (
    ALPHA,
    DEFINITION,
    FIRST,
    HIGH,
    INTEGER,
    KIND,
    LOG,
    LOW,
    PARITY,
    POWER,
    PRODUCT,
    QUOTIENT,
    RESTRICTED,
    RESULT,
    SECOND,
)
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel, helper
from symnpp.relax.curves import slope_at, value_at
from symnpp.relax.rounding import INF


@helper
def _sum(start: Ints, index: Ints, value: Floats, limits: FloatTable, point: Floats, row: int) -> float:
    """The value of the sum that this row defines."""
    total = 0.0
    for e in range(start[row], start[row + 1] - 1):
        total += value[e] * point[index[e]]
    return total - limits[LOW, len(point) + row]


@helper
def defined_value(relations: IntTable, shapes: FloatTable, point: Floats, r: int) -> float:
    """The value of the column that relation r defines."""
    if relations[r, KIND] == QUOTIENT:
        return point[relations[r, RESULT]] / point[relations[r, SECOND]]
    if relations[r, KIND] == PRODUCT:
        return point[relations[r, FIRST]] * point[relations[r, SECOND]]
    return value_at(relations[r, KIND], shapes[r, ALPHA], relations[r, PARITY], point[relations[r, FIRST]])


@helper
def _sensitivity(relations: IntTable, shapes: FloatTable, point: Floats, sizes: Floats, r: int) -> float:
    """What the column that relation r defines gains from its arguments' sizes, to first order."""
    w, a, b = relations[r, RESULT], relations[r, FIRST], relations[r, SECOND]
    if relations[r, KIND] == QUOTIENT:
        return (sizes[w] + abs(point[a]) * sizes[b]) / abs(point[b])
    if relations[r, KIND] == PRODUCT:
        return sizes[a] * abs(point[b]) + sizes[b] * abs(point[a])
    if relations[r, KIND] == POWER and point[a] != 0:
        return abs(shapes[r, ALPHA] * point[w]) * (sizes[a] / abs(point[a]))
    if relations[r, KIND] == LOG:
        return sizes[a] / abs(point[a])
    return sizes[a] * abs(slope_at(relations[r, KIND], shapes[r, ALPHA], relations[r, PARITY], point[a], point[w]))


@Kernel
def evaluate(
    start: Ints,
    index: Ints,
    value: Floats,
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    limits: FloatTable,
    checks: IntTable,
    point: Floats,
    sizes: Floats,
    objective: int,
    x: Floats,
    variables: int,
    rounded: bool,
    to_beat: float,
    tight: float,
    loose: float,
    share: float,
) -> tuple[float, float, bool]:
    """Fills `point` from the variables in x, and `sizes` with what each value would be if nothing cancelled.

    Returns the worst violation as a multiple of the absolute tolerance; the same for the tolerance that is `share` of
    its row's size; and whether the point is so near the domain's edge, or a row so large or so small, that floats
    cannot tell if it is feasible. The violations are infinite if the objective does not beat `to_beat`.

    With `rounded`, integers are rounded, and a violated row is first mended with its spare variable, if it has one.
    `checks` lists (row, the entry of its spare variable or -1).
    """
    n, worst, relative, delicate = len(columns), 0.0, 0.0, False
    for j in range(n):
        r = -1 - columns[j, DEFINITION]
        if j < variables:
            at = np.rint(x[j]) if rounded and columns[j, INTEGER] else x[j]
            near = 1e-12 * abs(at) if rounded and not columns[j, RESTRICTED] and not columns[j, INTEGER] else 0.0
            at = (
                limits[LOW, j] if at < limits[LOW, j] + near else limits[HIGH, j] if at > limits[HIGH, j] - near else at
            )
        elif r < 0:
            at = _sum(start, index, value, limits, point, -1 - r)
        else:
            at = defined_value(relations, shapes, point, r)
        point[j] = at
        delicate = delicate or (columns[j, RESTRICTED] != 0 and abs(at) < 1e-7) or 0 < abs(at) < 1e-150
        if not math.isfinite(at) or (columns[j, RESTRICTED] and at < limits[LOW, j] - 1e-7):
            worst = INF
    if worst == INF or not point[objective] < to_beat:
        return INF, INF, False
    for j in range(n):
        row, size = columns[j, DEFINITION], abs(point[j])
        if j >= variables and row >= 0:
            size = abs(limits[LOW, n + row])
            for e in range(start[row], start[row + 1] - 1):
                size += abs(value[e]) * sizes[index[e]]
        elif j >= variables:
            gained = _sensitivity(relations, shapes, point, sizes, -1 - row)
            size = gained if relations[-1 - row, KIND] == LOG else max(size, gained)
        sizes[j] = size
    for mending in range(2):
        if not point[objective] < to_beat:
            return INF, INF, False
        worst, relative, mended = 0.0, 0.0, False
        for c in range(len(checks)):
            row, spare, total, size, felt = checks[c, 0], checks[c, 1], 0.0, 0.0, 0.0
            for e in range(start[row], start[row + 1]):
                total += value[e] * point[index[e]]
                size += abs(value[e] * point[index[e]])
                felt += abs(value[e]) * sizes[index[e]]
            gap = min(max(total, limits[LOW, n + row]), limits[HIGH, n + row]) - total
            if 4e-15 * max(felt, size) > loose and min(
                total - limits[LOW, n + row], limits[HIGH, n + row] - total
            ) < 4e-15 * max(felt, size):
                delicate = True
            if rounded and mending == 0 and spare >= 0 and gap != 0:
                j = index[spare]
                point[j] = min(max(point[j] + gap / value[spare], limits[LOW, j]), limits[HIGH, j])
                sizes[j], mended = max(sizes[j], abs(point[j])), True
            elif gap != 0:
                worst = max(worst, abs(gap) / min(loose, tight + 1e-13 * size) if size < INF else INF)
                relative = max(relative, abs(gap) / (share * (max(felt, size) + abs(gap)) + 1e-320))
        if not mended:
            break
        point[objective] = _sum(start, index, value, limits, point, columns[objective, DEFINITION])
    return worst, relative, delicate


@Kernel
def differentiate(
    start: Ints,
    index: Ints,
    value: Floats,
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    point: Floats,
    place: Ints,
    wanted: Ints,
    gradients: FloatTable,
) -> None:
    """Fills one line of `gradients` for each column after the variables, then for each of the `wanted` rows.

    Variable j is coordinate place[j] of a gradient, or is held fixed if that is -1.
    """
    variables, n, width = len(place), len(columns), gradients.shape[1]
    for j in range(variables, n + len(wanted)):
        line = j - variables
        for i in range(width):
            gradients[line, i] = 0.0
        row = columns[j, DEFINITION] if j < n else wanted[j - n]
        r = -1 - row
        count = start[row + 1] - start[row] - (j < n) if row >= 0 else 2 if relations[r, KIND] >= PRODUCT else 1
        for e in range(count):
            if row >= 0:
                part, slope = index[start[row] + e], value[start[row] + e]
            elif relations[r, KIND] == QUOTIENT:
                part = relations[r, SECOND if e else RESULT]
                slope = (-point[j] if e else 1.0) / point[relations[r, SECOND]]
            elif relations[r, KIND] == PRODUCT:
                part, slope = relations[r, SECOND if e else FIRST], point[relations[r, FIRST if e else SECOND]]
            else:
                part = relations[r, FIRST]
                slope = slope_at(relations[r, KIND], shapes[r, ALPHA], relations[r, PARITY], point[part], point[j])
            if part >= variables:
                for i in range(width):
                    gradients[line, i] += slope * gradients[part - variables, i]
            elif place[part] >= 0:
                gradients[line, place[part]] += slope
