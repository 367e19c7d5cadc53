"""A cut while it is added up, and the one way in which it is finished: safe under rounding, and fit for the LP."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program, Rows
from symnpp.model.functions.rounding import EPSILON, INF
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record

#: Places in `Draft.counts`: its columns, the terms in any one of them, the cuts found, and the work in nanoseconds.
LISTED, TERMS, FOUND, WORK, COUNTS = range(5)
#: An end beyond this counts as none.
FAR = 1e15


class Draft(Record):
    rows: Rows
    #: Where the cuts hold, with the rows' ends after the columns'. Then the point to cut off, and the columns' units.
    box: FloatTable
    x: Floats
    unit: Floats
    #: For each column: its coefficient, and what that would be if nothing cancelled.
    total: Floats
    size: Floats
    listed: Ints
    counts: Ints
    #: Each cut is row >= limit, and has a score.
    found: Rows
    limits: Floats
    scores: Floats

    @staticmethod
    def of(program: Program, box: FloatTable, x: Floats, unit: Floats) -> Draft:
        n, most = program.column_count, 2 * (program.row_count - program.first_cut)
        found = Rows(np.zeros(most + 1, np.int64), np.zeros(40 * most + n, np.int64), np.zeros(40 * most + n))
        counts = np.zeros(n, np.int64), np.zeros(COUNTS, np.int64)
        return Draft(program.rows, box, x, unit, np.zeros(n), np.zeros(n), *counts, found, *np.zeros((2, most)))


def clear(draft: Draft) -> None:
    for i in range(draft.counts[LISTED]):
        draft.total[draft.listed[i]] = draft.size[draft.listed[i]] = 0.0
    draft.counts[LISTED], draft.counts[TERMS] = 0, 6


def add(draft: Draft, j: int, value: float) -> None:
    if draft.size[j] == 0:
        draft.listed[draft.counts[LISTED]] = j
        draft.counts[LISTED] += 1
    draft.total[j], draft.size[j] = draft.total[j] + value, draft.size[j] + abs(value) + 1e-280


def add_variable(draft: Draft, v: int, weight: float) -> None:
    """A column, or a row's activity."""
    rows, row = draft.rows, v - len(draft.total)
    draft.counts[TERMS] += 2
    if row < 0:
        add(draft, v, weight)
        return
    for e in range(rows.start[row], rows.start[row + 1]):
        if rows.value[e] != 0:
            add(draft, rows.index[e], weight * rows.value[e])
    draft.counts[WORK] += 12 * (rows.start[row + 1] - rows.start[row])


def error(draft: Draft, j: int) -> float:
    """How far a coefficient may be from its exact value."""
    return draft.counts[TERMS] * EPSILON * draft.size[j]


def _change(draft: Draft, j: int, value: float) -> float:
    """The least value of (value - the exact coefficient)·x on column j's range, but for a relative error."""
    change, doubt, least = value - draft.total[j], error(draft, j), INF
    for corner in range(4):
        factor, end = change + (doubt if corner & 1 else -doubt), draft.box[corner >> 1, j]
        least = min(least, factor * end if factor != 0 and end != 0 else 0.0)
    return least


def is_full(draft: Draft) -> bool:
    found, count = draft.found, draft.counts[FOUND]
    return count >= len(draft.limits) or found.start[count] + len(draft.total) > len(found.index)


def offer(draft: Draft, limit: float, limit_size: float, longest: int) -> bool:
    """Keeps total·x >= limit if it cuts off the point. The limit is a sum of terms whose sizes add up to the second."""
    if is_full(draft):
        return False
    found, count, largest = draft.found, draft.counts[FOUND], 0.0
    for i in range(draft.counts[LISTED]):
        largest = max(largest, abs(draft.total[draft.listed[i]]) * draft.unit[draft.listed[i]])
    if not 1e-30 < largest < 1e30:
        return False
    end, activity, norm = found.start[count], 0.0, 0.0
    for i in range(draft.counts[LISTED]):
        j = draft.listed[i]
        low, high, value, small = draft.box[LOW, j], draft.box[HIGH, j], draft.total[j], 1e-6 * largest / draft.unit[j]
        if (abs(value) < small and _change(draft, j, 0.0) > -1e-3 * largest) or low == high:
            value = 0.0
        elif high > FAR or low < -FAR:
            way = 1.0 if high > FAR else -1.0
            value = way * small if abs(value) < small else value + 3 * way * error(draft, j)
        change = _change(draft, j, value)
        limit, limit_size = limit + change, limit_size + abs(change)
        if value != 0:
            found.index[end], found.value[end], end = j, value, end + 1
            activity, norm = activity + value * draft.x[j], norm + (value * draft.unit[j]) ** 2
    limit -= (draft.counts[TERMS] + 2 * draft.counts[LISTED]) * EPSILON * limit_size + 1e-280
    length, depth = end - found.start[count], (limit - activity) / math.sqrt(norm + 1e-280)
    draft.counts[WORK] += 40 * draft.counts[LISTED]
    if not (0 < length <= longest and 1e-5 < depth < INF and limit - activity > 1e-7 * (abs(limit) + min(largest, 1))):
        return False
    found.start[count + 1], draft.limits[count], draft.scores[count] = end, limit, depth / (1 + length / 100)
    draft.counts[FOUND] = count + 1
    return True
