"""Every column's value at a point."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Columns, Relations, Rows
from symnpp.model.functions.ranges import STAIRS, finite_slope, inverse_at, value_at
from symnpp.model.functions.rounding import INF
from symnpp.model.functions.table import KINDS, PRODUCT, QUOTIENT
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record
from symnpp.search.box.prices import defined_value

_POWER, _LOG = KINDS["power"], KINDS["log"]


class Evaluation(Record):
    rows: Rows
    columns: Columns
    relations: Relations
    objective: int
    #: The typed ranges of the columns and rows.
    limits: FloatTable
    #: The constraints' rows, and in each the entry of a variable that can be moved to meet it, or -1.
    checked: Ints
    spare: Ints
    #: For each column of stairs: the value that a local solve holds it at, or NaN.
    levels: Floats
    #: The size of the smallest variable, if that is tiny, and otherwise 1.
    unit: Floats
    #: The variables as given. Then each column's value, and what that would be if nothing cancelled.
    given: Floats
    point: Floats
    sizes: Floats


def _sum(work: Evaluation, row: int) -> float:
    """The value of the sum that this row defines."""
    start, index, value, point = work.rows.start, work.rows.index, work.rows.value, work.point
    total = 0.0
    for e in range(start[row], start[row + 1] - 1):
        total += value[e] * point[index[e]]
    return total - work.limits[LOW, len(point) + row]


def _level(work: Evaluation, r: int) -> float:
    """The value of stairs. An argument that is below a jump only by its own sum's rounding is taken to be at it."""
    y, size = work.relations.first[r], 0.0
    row = work.columns.definition[y]
    for e in range(work.rows.start[row], work.rows.start[row + 1]) if row >= 0 else range(0):
        size += abs(work.rows.value[e] * work.point[work.rows.index[e]])
    size = size if row >= 0 else abs(work.point[y])
    return value_at(work.relations.kind[r], 1.0, work.point[y] + (0.0 if work.columns.integer[y] else 4e-15 * size))


def _sensitivity(relations: Relations, point: Floats, sizes: Floats, r: int) -> float:
    """What the column that relation r defines gains from its arguments' sizes, to first order."""
    w, a, b = relations.result[r], relations.first[r], relations.second[r]
    if relations.kind[r] == QUOTIENT:
        return (sizes[w] + abs(point[a]) * sizes[b]) / abs(point[b])
    if relations.kind[r] == PRODUCT:
        return sizes[a] * abs(point[b]) + sizes[b] * abs(point[a])
    if relations.kind[r] == _POWER and point[a] != 0:
        return abs(relations.alpha[r] * point[w]) * (sizes[a] / abs(point[a]))
    if relations.kind[r] == _LOG:
        return sizes[a] / abs(point[a])
    return sizes[a] * abs(finite_slope(relations.kind[r], relations.alpha[r], point[a], point[w]))


def fill(
    work: Evaluation, rounded: bool, to_beat: float, tight: float, loose: float, share: float
) -> tuple[float, float, bool]:
    """Fills `point` and `sizes`.

    Returns the worst violation as a multiple of the absolute tolerance; the same for the tolerance that is `share` of
    its row's size; and whether the point is so near the domain's edge, or a row so large or so small, that floats
    cannot tell if it is feasible. The violations are infinite if the objective does not beat `to_beat`.

    A point just below a jump must be clear of it by far more than it misses any row by, or else the tolerance could
    gain it the whole jump.

    With `rounded`, integers are rounded, and a violated row is first mended with its spare variable, if it has one.
    """
    columns, relations, limits, objective = work.columns, work.relations, work.limits, work.objective
    start, index, value = work.rows.start, work.rows.index, work.rows.value
    x, point, sizes, variables = work.given, work.point, work.sizes, len(work.given)
    n, worst, relative, delicate, clearance = columns.count, 0.0, 0.0, False, INF
    for j in range(n):
        r = -1 - columns.definition[j]
        if j < variables:
            at = np.rint(x[j]) if rounded and columns.integer[j] else x[j]
            near = 1e-12 * abs(at) if rounded and not columns.restricted[j] and not columns.integer[j] else 0.0
            at = (
                limits[LOW, j] if at < limits[LOW, j] + near else limits[HIGH, j] if at > limits[HIGH, j] - near else at
            )
        elif r < 0:
            at = _sum(work, -1 - r)
        elif STAIRS[relations.kind[r]]:
            at = _level(work, r) if math.isnan(work.levels[j]) else work.levels[j]
        else:
            at = defined_value(relations, point, r)
        point[j] = at
        delicate = delicate or (columns.restricted[j] != 0 and abs(at) < 1e-7) or 0 < abs(at) < 1e-150
        if not math.isfinite(at) or (columns.restricted[j] and at < limits[LOW, j] - 1e-7):
            worst = INF
    if worst == INF or not point[objective] < to_beat:
        return INF, INF, False
    for j in range(n):
        row, size = columns.definition[j], abs(point[j])
        if j >= variables and row >= 0:
            size = abs(limits[LOW, n + row])
            for e in range(start[row], start[row + 1] - 1):
                size += abs(value[e]) * sizes[index[e]]
        elif j >= variables:
            gained = _sensitivity(relations, point, sizes, -1 - row)
            size = gained if relations.kind[-1 - row] == _LOG else max(size, gained)
            if STAIRS[relations.kind[-1 - row]]:
                kind, y = relations.kind[-1 - row], relations.first[-1 - row]
                delicate = delicate or value_at(kind, 1.0, point[y] - 1e-12 * sizes[y]) != point[j]
                if not columns.integer[y]:
                    below_a_jump = inverse_at(kind, 1.0, point[j] + 1, 0.0) - point[y]
                    clearance = min(clearance, below_a_jump / max(sizes[y], work.unit[0]))
        sizes[j] = size
    for mending in range(2):
        if not point[objective] < to_beat:
            return INF, INF, False
        worst, relative, mended = 0.0, 1e-12 / clearance if clearance > 0 else INF, False
        for c in range(len(work.checked)):
            row, spare, total, size, felt = work.checked[c], work.spare[c], 0.0, 0.0, 0.0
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
                size = max(felt, size) + abs(gap)
                relative = max(relative, abs(gap) / (min(share, clearance / 100) * size + 1e-320))
        if not mended:
            break
        point[objective] = _sum(work, columns.definition[objective])
    return worst, relative, delicate


evaluate = Kernel(fill)
