"""Keeps the groups' row slots filled. A row stays in its slot for as long as it holds, as it costs much to make."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, OVER, UNDER, Program
from symnpp.canonical.lifting.groups import ENVELOPE
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.inverse import Simplex
from symnpp.numeric.relax.cones import convex_value, tangent
from symnpp.numeric.relax.envelopes import CELLS, FIELDS, Cells, estimate, value_at
from symnpp.numeric.relax.forms import NUMBERS, Forms
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record

#: What an envelope's row was made for, after the two ends of the range.
_POINT, _FIRST = 2, 3


class GroupSlots(Record):
    cells: Cells
    lp: Simplex
    #: As in `Slots`.
    points: Floats
    prices: Floats
    made_for: FloatTable
    #: For each group at the LP's point: its true value less the LP's, and what the objective would gain from that.
    errors: Floats
    losses: Floats

    @staticmethod
    def of(program: Program, lp: Simplex, points: Floats, prices: Floats, errors: Floats, losses: Floats) -> GroupSlots:
        n, count = program.column_count, program.groups.count
        shape = (program.rows, program.columns, program.relations, program.box)
        one, (is_plain, is_cut) = np.zeros(1, np.int64), np.zeros((2, n), np.int64)
        forms = Forms(*shape, one, one, is_plain, np.zeros((2, n)), np.zeros((NUMBERS, n)), np.zeros((n, 1)), is_cut)
        cells = Cells(program.groups, forms, np.zeros((count * CELLS + 1, FIELDS)), np.zeros(count + 1, np.int64))
        return GroupSlots(cells, lp, points, prices, np.full((4, program.row_count), np.nan), errors, losses)


def _price(slots: GroupSlots, g: int) -> float:
    groups = slots.cells.groups
    first = groups.start[g]
    return slots.prices[groups.column[first]] / (groups.weight[first] if groups.kind[g] == ENVELOPE else 1.0)


def _write(slots: GroupSlots, g: int, row: int, side: float, point: float, precision: float) -> None:
    groups, box, rows, n = slots.cells.groups, slots.lp.box, slots.lp.rows, len(slots.lp.transpose)
    first, last, made_for = groups.start[g], groups.start[g + 1] - 1, slots.made_for
    low, high = box[LOW, groups.column[last]], box[HIGH, groups.column[last]]
    tolerance = precision * min(100.0, 1000 / groups.count) / min(max(abs(_price(slots, g)), 1.0), 1e6)
    slope, box[LOW, n + row] = estimate(slots.cells, g, low, high, side, point, tolerance)
    for e in range(first, last):
        rows.value[rows.start[row] + e - first] = side * groups.weight[e]
    rows.value[rows.start[row + 1] - 1], slots.points[row] = -slope, point
    made_for[LOW, row], made_for[HIGH, row], made_for[_POINT, row] = low, high, point
    made_for[_FIRST, row] = rows.value[rows.start[row]]


@Kernel
def refresh_groups(slots: GroupSlots, precision: float) -> None:
    """An envelope's active rows are made for the box, and so are its first two, at the middle. Others may lapse."""
    groups, lp, made_for, n = slots.cells.groups, slots.lp, slots.made_for, len(slots.lp.transpose)
    for g in range(groups.count):
        y = groups.column[groups.start[g + 1] - 1]
        low, high = lp.box[LOW, y], lp.box[HIGH, y]
        for row in range(groups.row[g], groups.row[g + 1] if groups.kind[g] == ENVELOPE else 0):
            slot, first = row - groups.row[g], lp.rows.value[lp.rows.start[row]]
            is_intact = made_for[_POINT, row] == slots.points[row] and made_for[_FIRST, row] == first
            if is_intact and made_for[LOW, row] == low and made_for[HIGH, row] == high:
                continue
            if lp.position[n + row] >= 0:
                side = 1.0 if first * groups.weight[groups.start[g]] > 0 else -1.0
                _write(slots, g, row, side, slots.points[row], precision)
            elif slot < 2 and groups.needs[g] & (OVER if slot else UNDER):
                _write(slots, g, row, 1.0 - 2 * slot, low / 2 + high / 2, 1e3 * precision)
            elif not (is_intact and made_for[LOW, row] <= low and high <= made_for[HIGH, row]):
                lp.box[LOW, n + row], made_for[_POINT, row] = -INF, np.nan


def _excess(lp: Simplex, row: int) -> float:
    total = -lp.box[LOW, len(lp.transpose) + row]
    for e in range(lp.rows.start[row], lp.rows.start[row + 1]):
        total += lp.rows.value[e] * lp.value[lp.rows.index[e]]
    return total


@Kernel
def separate_groups(slots: GroupSlots, cutting: bool, precision: float) -> float:
    """Fills `errors` and `losses`, and with `cutting` does as `separate`."""
    groups, lp, n, x, gain = slots.cells.groups, slots.lp, len(slots.lp.transpose), slots.lp.value, 0.0
    for g in range(groups.count):
        slots.errors[g] = slots.losses[g] = 0.0
        first, last, found, size = groups.start[g], groups.start[g + 1] - 1, 0.0, 0.0
        if not groups.needs[g]:
            continue
        if groups.kind[g] == ENVELOPE:
            y = groups.column[last]
            point = min(max(x[y], lp.box[LOW, y]), lp.box[HIGH, y])
            for e in range(first, last):
                term = groups.weight[e] * x[groups.column[e]]
                found, size = found + term, size + abs(term)
            error = value_at(slots.cells, g, point) - found
        else:
            point, size = 0.0, abs(x[groups.column[first]])
            error = convex_value(groups, g, x) - x[groups.column[first]]
        if not (abs(error) > 1e-12 * size and groups.needs[g] & (UNDER if error > 0 else OVER)):
            continue
        slots.errors[g] = error = min(max(error, -1e30), 1e30)
        slots.losses[g] = max(0.0, min(error * _price(slots, g), 1e100))
        idle, most, weight = -1, -INF, 0.0
        for row in range(groups.row[g], groups.row[g + 1] if cutting else 0):
            weight += abs(lp.multipliers[row])
            if lp.position[n + row] < 0 and not _excess(lp, row) <= most:
                idle, most = row, _excess(lp, row)
        weight = max(weight, abs(_price(slots, g)), 1e-9)
        if idle < 0 or abs(error) * max(weight, 1.0) < precision:
            continue
        if groups.kind[g] == ENVELOPE:
            _write(slots, g, idle, 1.0 if error > 0 else -1.0, point, precision)
        else:
            lp.box[LOW, n + idle] = tangent(groups, g, x, lp.rows.value, lp.rows.start[idle])
        depth = -_excess(lp, idle)
        if depth > 1e-11 * size + 1e-9 * min(size, 1.0):
            gain += depth * weight
    return gain
