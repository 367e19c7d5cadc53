"""Bounds that follow from one linear inequality, with outward rounding.

Everything that is claimed from an LP goes through `deduce`: its multipliers only say which rows to add up (Neumaier and
Shcherbina, 2004). The sum bounds the objective, tightens other columns by their reduced costs, or shows that the box
is empty. Poor multipliers give a poor bound, never a wrong one.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Rows
from symnpp.model.functions.rounding import EPSILON, FEW_ROUNDINGS, INF, TINY, outward
from symnpp.runtime.kernel import Floats, Kernel, Record
from symnpp.search.box.trail import BY_MULTIPLIERS, EMPTY, Region, record, tighten


class Deduction(Record):
    region: Region
    multipliers: Floats
    #: The sum of the rows, as one row with an entry for each column, and how far each entry may be off.
    total: Rows
    spread: Floats

    @staticmethod
    def of(region: Region, multipliers: Floats) -> Deduction:
        n = region.columns.count
        return Deduction(region, multipliers, Rows(np.array([0, n]), np.arange(n), np.zeros(n)), np.zeros(n))


def _largest(g: float, spread: float, low: float, high: float) -> float:
    """The largest value of c·x, for c within `spread` of g and x in [low, high], up to a relative error.

    A product that underflows has an absolute error instead, so that is added here.
    """
    if abs(g) > spread:
        end = high if g > 0 else low
        term = g * end if math.isinf(end) else g * end + spread * abs(end)
        return term + TINY if abs(term) < 1e-280 and end != 0 else term
    return (abs(g) + spread) * max(abs(low), abs(high)) + TINY if spread > 0 else 0.0


def squeeze(
    region: Region,
    rows: Rows,
    row: int,
    spread: Floats,
    sign: float,
    limit: float,
    reason: int,
    target: int,
    share: float,
) -> bool:
    """Tightens the box by sign·row >= limit. True if it is empty.

    The largest term is kept out of the running sum, so that one infinite or huge end spoils nothing.
    """
    box, index, value, first, last = region.box, rows.index, rows.value, rows.start[row], rows.start[row + 1]
    inexact = 1.0 if reason == BY_MULTIPLIERS else 0.0
    total, size, top, top_at = 0.0, abs(limit), 0.0, -1
    for k in range(first, last):
        term = _largest(sign * value[k], inexact * spread[k], box[LOW, index[k]], box[HIGH, index[k]])
        if abs(term) > abs(top):
            top, term, top_at = term, top, k
        total += term
        size += abs(term)
    if not size < INF:
        return False
    error = (last - first + 6) * EPSILON
    slack = total + top - limit + error * (size + abs(top))
    if slack < 0:
        record(region.trail, EMPTY, LOW, 0.0, reason)
        return True
    for k in range(first, last):
        j, g, doubt = index[k], sign * value[k], inexact * spread[k]
        if abs(g) <= 2 * doubt or (j != target and abs(g) * (box[HIGH, j] - box[LOW, j]) <= slack and k != top_at):
            continue
        if inexact and j != target and not region.columns.watched[j] and box[HIGH, j] - box[LOW, j] < INF:
            continue
        if k == top_at:
            needed = limit - total - error * size
        else:
            needed = _largest(g, doubt, box[LOW, j], box[HIGH, j]) - slack
        if math.isfinite(needed):
            end = needed / (abs(g) + (doubt if needed > 0 else -doubt))
            end = outward(end, FEW_ROUNDINGS, -1.0) if needed else 0.0
            side, end = (LOW, end) if g > 0 else (HIGH, -end)
            if tighten(region, j, side, end, reason, 0.0 if j == target else share):
                return True
    return False


@Kernel
def deduce(work: Deduction, target: int, share: float) -> bool:
    """Adds up the rows and tightens the box by their sum, `target` always. True if the box is empty.

    A positive multiplier takes its row's low side. One whose side is infinite is set to zero.
    """
    region, multipliers, total, spread = work.region, work.multipliers, work.total.value, work.spread
    box, start, index, value = region.box, region.rows.start, region.rows.index, region.rows.value
    n = len(total)
    for j in range(n):
        total[j] = spread[j] = 0.0
    limit, size, count = 0.0, 0.0, 4
    for row in range(len(multipliers)):
        y = multipliers[row]
        if y == 0:
            continue
        end = box[LOW if y > 0 else HIGH, n + row]
        if not (1e-200 < abs(y) < 1e200 and abs(end) < 1e200):
            multipliers[row] = 0.0
            continue
        limit += y * end
        size += abs(y * end) + (TINY if end else 0.0)
        count += 1
        for k in range(start[row], start[row + 1]):
            if value[k]:
                total[index[k]] += y * value[k]
                spread[index[k]] += abs(y * value[k]) + 1e-280
    for j in range(n):
        spread[j] *= count * EPSILON
        if not spread[j] < INF:
            return False
    limit -= count * EPSILON * size
    return squeeze(region, work.total, 0, spread, 1.0, limit, BY_MULTIPLIERS, target, share)
