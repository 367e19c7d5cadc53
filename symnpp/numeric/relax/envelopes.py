"""Rows for g(y) = Σ weight·member, from its convex and concave envelopes.

The whole line is divided into *cells*. On each, g lies between two straight segments, which its mean-value form gives.
A row is side·g - slope·y >= constant, and the constant is the least that the ends of the segments allow. Only that must
be right. The slope is the lower hull's at a point, and the cells on which the hull rests are split until they are exact
enough. The cells are kept from box to box.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Groups
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.numeric.relax.forms import CENTRE, ERROR, SIZE, Forms, enclose_column, halfway, start_variable
from symnpp.runtime.kernel import FloatTable, Ints, Record

#: A cell's ends; g's segment below, at both ends; the same for -g; and how far the two are apart.
LEFT, RIGHT, BELOW, _ABOVE, SPREAD, FIELDS = 0, 1, 2, 4, 6, 7
CELLS = 128
#: Shares of a row's terms and of the tolerance that are given up, so that the checker's own cells do as well.
_MARGIN, _SPARE = 2e-14, 0.1


class Cells(Record):
    groups: Groups
    forms: Forms
    #: Group g has the first counts[g] of the CELLS lines from g·CELLS. The last count is of columns enclosed, ever.
    table: FloatTable
    counts: Ints


def _enclose(work: Cells, g: int, line: int, left: float, right: float) -> None:
    groups, forms, table = work.groups, work.forms, work.table
    first, last = groups.start[g], groups.start[g + 1] - 1
    table[line, LEFT], table[line, RIGHT], table[line, SPREAD] = left, right, INF
    for field in range(BELOW, SPREAD):
        table[line, field] = -INF
    if not max(-left, right) < 1e50:
        return
    y = forms.variables[0] = groups.column[last]
    forms.box[LOW, y], forms.box[HIGH, y] = left, right
    start_variable(forms, 0)
    for k in range(groups.inner_start[g], groups.inner_start[g + 1]):
        work.counts[groups.count] += 1
        if not enclose_column(forms, groups.inner[k]):
            for field in range(BELOW, SPREAD):
                table[line, field] = INF
            return
    centre = slope = error = size = least = most = 0.0
    for e in range(first, last):
        j, weight = groups.column[e], groups.weight[e]
        centre, slope = centre + weight * forms.numbers[CENTRE, j], slope + weight * forms.slopes[j, 0]
        error, size = error + abs(weight) * forms.numbers[ERROR, j], size + abs(weight) * forms.numbers[SIZE, j]
        least += weight * forms.box[LOW if weight > 0 else HIGH, j]
        most += weight * forms.box[HIGH if weight > 0 else LOW, j]
    if not size < 1e150:
        return
    noise = (_MARGIN + 3 * (last - first) * EPSILON) * size + TINY
    if most - least < 2 * error:
        centre, slope, error = least / 2 + most / 2, 0.0, most / 2 - least / 2
    elif left < right:  # the ends are within a rounding of their size from ε = ±1
        noise += abs(slope) * 8 * EPSILON * (max(-left, right) / (right - left)) + abs(slope) * (TINY / (right - left))
    table[line, BELOW], table[line, BELOW + 1] = centre - slope - error - noise, centre + slope - error - noise
    table[line, _ABOVE], table[line, _ABOVE + 1] = slope - centre - error - noise, -slope - centre - error - noise
    table[line, SPREAD] = 2 * error if error > noise else 0.0


def value_at(work: Cells, g: int, y: float) -> float:
    """Roughly. NaN where it has none."""
    line = len(work.table) - 1
    _enclose(work, g, line, y, y)
    return (work.table[line, BELOW] - work.table[line, _ABOVE]) / 2 if abs(work.table[line, BELOW]) < INF else math.nan


def _height(table: FloatTable, line: int, field: int, y: float) -> float:
    at_left, at_right = table[line, field], table[line, field + 1]
    if y == table[line, LEFT] or math.isinf(at_left):
        return at_left
    return at_left + (at_right - at_left) * ((y - table[line, LEFT]) / (table[line, RIGHT] - table[line, LEFT]))


def _lowest(work: Cells, g: int, field: int, low: float, high: float, slope: float) -> tuple[float, int, float]:
    """A bound on side·g - slope·y, with the cell and the point at which it is taken."""
    table, least, owner, where = work.table, INF, -1, low
    for line in range(g * CELLS, g * CELLS + work.counts[g]):
        if table[line, LEFT] > high or table[line, RIGHT] < low or table[line, field] == INF:
            continue
        if low < high and table[line, LEFT] < table[line, RIGHT] and not work.forms.columns.integer[_head(work, g)]:
            if table[line, LEFT] == high or table[line, RIGHT] == low:  # its neighbour has that point too
                continue
        for y in (max(table[line, LEFT], low), min(table[line, RIGHT], high)):
            value = _height(table, line, field, y) - slope * y - _MARGIN * abs(slope * y)
            if not value >= least:
                least, owner, where = value if value > -INF else -INF, line, y
    return least, owner, where


def _head(work: Cells, g: int) -> int:
    return work.groups.column[work.groups.start[g + 1] - 1]


def _split(work: Cells, g: int, line: int, low: float, high: float) -> bool:
    left, right, step = work.table[line, LEFT], work.table[line, RIGHT], work.forms.columns.integer[_head(work, g)]
    point = low - step if left < low else high if right > high else halfway(left, right)
    point = np.floor(point) if step else point
    if work.counts[g] == CELLS or not (left <= point < right and abs(point) < 4e15 if step else left < point < right):
        return False
    _enclose(work, g, line, left, point)
    _enclose(work, g, g * CELLS + work.counts[g], point + step, right)
    work.counts[g] += 1
    return True


def _start_again(work: Cells, g: int, low: float, high: float) -> None:
    step, work.counts[g] = work.forms.columns.integer[_head(work, g)], 3
    _enclose(work, g, g * CELLS, -INF, low - step)
    _enclose(work, g, g * CELLS + 1, low, high)
    _enclose(work, g, g * CELLS + 2, high + step, INF)


def estimate(
    work: Cells, g: int, low: float, high: float, side: float, point: float, tolerance: float
) -> tuple[float, float]:
    """The slope and constant of the row that is tightest near `point`. The constant is -∞ when there is none."""
    table, field = work.table, BELOW if side > 0 else _ABOVE
    if not (low < high and max(-low, high) < 1e15):
        return 0.0, -INF
    if not 0 < work.counts[g] < CELLS - 40:
        _start_again(work, g, low, high)
    point = min(max(point, low + 1e-7 * (high - low)), high - 1e-7 * (high - low))
    slope, left, right, first, last = 0.0, low, high, -1, -1
    for _ in range(4 * CELLS):
        least, line, y = _lowest(work, g, field, low, high, slope)
        if line < 0 or (least == -INF and not _split(work, g, line, low, high)):
            return 0.0, -INF
        if least == -INF:
            continue
        reached = _height(table, first, field, left) - slope * left if min(first, last) >= 0 else INF
        if reached - least > tolerance / 4 + 2 * _MARGIN * (abs(least) + abs(slope) * max(-low, high)):
            first, left, last, right = (line, y, last, right) if y <= point else (first, left, line, y)
        else:
            refined = False
            for line in (first, last if last != first else -1):
                if line >= 0 and table[line, SPREAD] > tolerance and _split(work, g, line, low, high):
                    refined, fresh = True, g * CELLS + work.counts[g] - 1
                    first = fresh if first == line and left >= table[fresh, LEFT] else first
                    last = fresh if last == line and right >= table[fresh, LEFT] else last
            if not refined:
                return slope, least - _SPARE * tolerance - TINY
        if min(first, last) < 0:  # steep enough to find a point on the other side
            slope = max(100 * abs(slope), (abs(least) + tolerance) / (high - low)) * (1.0 if last < 0 else -1.0)
        else:
            rise = _height(table, last, field, right) - _height(table, first, field, left)
            slope = rise / (right - left)
        if not abs(slope) < 1e14:
            if min(first, last) < 0 or math.isfinite(slope):
                break
            slope, first, last = 0.0, -1, -1
    least = _lowest(work, g, field, low, high, 0.0)[0]
    return 0.0, least - _SPARE * tolerance - TINY if least < INF else -INF
