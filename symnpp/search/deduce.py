"""Bounds that follow from one linear inequality, with outward rounding, and the trail that records them.

Everything that is claimed from an LP goes through `deduce`: its multipliers only say which rows to add up (Neumaier and
Shcherbina, 2004). The sum bounds the objective, tightens other columns by their reduced costs, or shows that the box
is empty. Poor multipliers give a poor bound, never a wrong one.

The trail has one line for each change of a bound: (column, side, value, reason). Line 0 holds the number of lines. The
column is EMPTY when the reason shows that nothing is left of the box. A reason is a fixed row, or -1 - a relation, or
one of the constants below.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.arrays import DEFINITION, HIGH, INTEGER, LOW, NONE, NONZERO, WATCHED
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel, helper
from symnpp.relax.rounding import EPSILON, FEW_ROUNDINGS, INF, TINY, outward

EMPTY = -1
BY_MULTIPLIERS, BY_BRANCHING, BY_CUTOFF, BY_GROWTH = 2**40, 2**40 + 1, 2**40 + 2, 2**40 + 3
#: Lines kept free for the changes that must not be skipped.
_RESERVE = 64
#: No smaller change of a bound is worth making.
_LEAST = 1e-285
#: Rows of `deduce`'s scratch table.
SUM, SPREAD = 0, 1


def new_trail(column_count: int) -> FloatTable:
    trail = np.zeros((40 * column_count + 4 * _RESERVE, 4))
    trail[0, 0] = 1
    return trail


@helper
def record(trail: FloatTable, column: int, side: int, value: float, reason: int) -> None:
    line = min(int(trail[0, 0]), len(trail) - 1)
    trail[line, 0], trail[line, 1], trail[line, 2], trail[line, 3] = column, side, value, reason
    trail[0, 0] = line + 1


@helper
def _is_worthwhile(columns: IntTable, j: int, old: float, new: float, far: float, reason: int, share: float) -> bool:
    """Whether to raise a low end. Intervals could chase a variable out to where no tangent can be drawn."""
    if far == INF and old > 0 and new > 20 and columns[j, DEFINITION] == NONE and reason != BY_MULTIPLIERS:
        return False
    if (
        columns[j, INTEGER]
        or old < 0 <= new
        or (old >= 0 and new > 4 * old + _LEAST and (old == 0 or columns[j, NONZERO]))
    ):
        return True
    return new - old >= share * (far - old if far < INF else max(abs(old), 1e-3)) + 1e-12 * abs(old) + _LEAST


@helper
def tighten(
    box: FloatTable, columns: IntTable, trail: FloatTable, j: int, side: int, value: float, reason: int, share: float
) -> bool:
    """Moves one end of column j, if that removes `share` of its range or settles its sign. True if it is now empty."""
    sign = 1.0 if side == LOW else -1.0
    new, old, far = sign * value, sign * box[side, j], sign * box[1 - side, j]
    if not new > old or not -1e150 < new < INF:
        return False
    if columns[j, INTEGER]:
        new = np.ceil(new)
    empty = new > far or (new == 0 and far == 0 and columns[j, NONZERO] != 0)
    if not empty:
        if trail[0, 0] >= len(trail) - (_RESERVE if share > 0 else 2):
            return False
        if share > 0 and old > -INF and not _is_worthwhile(columns, j, old, new, far, reason, share):
            return False
    box[side, j] = sign * new + 0.0
    record(trail, j, side, sign * new + 0.0, reason)
    return empty


@helper
def _largest(g: float, spread: float, low: float, high: float) -> float:
    """The largest value of c·x, for c within `spread` of g and x in [low, high], up to a relative error.

    A product that underflows has an absolute error instead, so that is added here.
    """
    if abs(g) > spread:
        end = high if g > 0 else low
        term = g * end if math.isinf(end) else g * end + spread * abs(end)
        return term + TINY if abs(term) < 1e-280 and end != 0 else term
    return (abs(g) + spread) * max(abs(low), abs(high)) + TINY if spread > 0 else 0.0


@helper
def squeeze(
    box: FloatTable,
    columns: IntTable,
    trail: FloatTable,
    index: Ints,
    value: Floats,
    spread: Floats,
    first: int,
    last: int,
    sign: float,
    limit: float,
    reason: int,
    target: int,
    share: float,
) -> bool:
    """Tightens the box by Σ sign·value[k]·x[index[k]] >= limit, for k from `first` up to `last`. True if it is empty.

    The largest term is kept out of the running sum, so that one infinite or huge end spoils nothing.
    """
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
        record(trail, EMPTY, LOW, 0.0, reason)
        return True
    for k in range(first, last):
        j, g, doubt = index[k], sign * value[k], inexact * spread[k]
        if abs(g) <= 2 * doubt or (j != target and abs(g) * (box[HIGH, j] - box[LOW, j]) <= slack and k != top_at):
            continue
        if inexact and j != target and not columns[j, WATCHED] and box[HIGH, j] - box[LOW, j] < INF:
            continue
        if k == top_at:
            needed = limit - total - error * size
        else:
            needed = _largest(g, doubt, box[LOW, j], box[HIGH, j]) - slack
        if math.isfinite(needed):
            end = needed / (abs(g) + (doubt if needed > 0 else -doubt))
            end = outward(end, FEW_ROUNDINGS, -1.0) if needed else 0.0
            side, end = (LOW, end) if g > 0 else (HIGH, -end)
            if tighten(box, columns, trail, j, side, end, reason, 0.0 if j == target else share):
                return True
    return False


@Kernel
def deduce(
    start: Ints,
    index: Ints,
    value: Floats,
    columns: IntTable,
    box: FloatTable,
    trail: FloatTable,
    multipliers: Floats,
    scratch: FloatTable,
    identity: Ints,
    target: int,
    share: float,
) -> bool:
    """Adds up the rows and tightens the box by their sum, `target` always. True if the box is empty.

    A positive multiplier takes its row's low side. One whose side is infinite is set to zero.
    """
    n = len(columns)
    total, spread = scratch[SUM], scratch[SPREAD]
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
    return squeeze(box, columns, trail, identity, total, spread, 0, n, 1.0, limit, BY_MULTIPLIERS, target, share)
