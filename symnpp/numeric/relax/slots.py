"""Keeps each relation's row slots filled with estimators for the current box.

A row that is active in the LP basis keeps its slot, side and tangent point from node to node, so that the basis stays a
good start.
"""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import CURVE_SLOTS, HIGH, LOW, OVER, PRODUCT_SLOTS, UNDER, Columns, Relations
from symnpp.model.functions.ranges import cutting_point, value_at
from symnpp.model.functions.rounding import INF
from symnpp.model.functions.table import PRODUCT
from symnpp.numeric.lp.inverse import Simplex
from symnpp.numeric.relax.curves import convex_side, estimate_curve
from symnpp.numeric.relax.products import estimate_product
from symnpp.runtime.kernel import Floats, Kernel, Record


class Slots(Record):
    relations: Relations
    columns: Columns
    lp: Simplex
    #: Each slot's tangent point, and what an error in each column costs.
    points: Floats
    prices: Floats


@Kernel
def refresh(slots: Slots) -> None:
    """Rewrites every slot. A curve's idle slots get both sides at the middle, then tangents at the two ends."""
    relations, lp, points, n = slots.relations, slots.lp, slots.points, slots.columns.count
    box, start, value, position = lp.box, lp.rows.start, lp.rows.value, lp.position
    for r in range(relations.count):
        kind, y = relations.kind[r], relations.first[r]
        if kind >= PRODUCT:
            for slot in range(PRODUCT_SLOTS):
                row = relations.row[r] + slot
                side, slope, other, box[LOW, n + row] = estimate_product(box, y, relations.second[r], slot)
                value[start[row]], value[start[row] + 1], value[start[row] + 2] = side, -slope, -other
            continue
        low, high, alpha = box[LOW, y], box[HIGH, y], relations.alpha[r]
        left = low if low > -1e9 else min(-1.0, 2 * high)
        right = high if high < 1e9 else max(1.0, 2 * low)
        tangents = convex_side(kind, alpha, low, high)
        for slot in range(CURVE_SLOTS):
            row = relations.row[r] + slot
            if position[n + row] >= 0:
                side = value[start[row]]
            elif slot < 2:
                side, points[row] = 1.0 - 2 * slot, (left + right) / 2
            elif slot < 4:
                side, points[row] = tangents if tangents else 2.0 * slot - 5, left if slot == 2 else right
            else:
                box[LOW, n + row] = -INF
                continue
            slope, box[LOW, n + row] = estimate_curve(
                kind, alpha, slots.columns.integer[y] != 0, low, high, side, points[row]
            )
            value[start[row]], value[start[row] + 1] = side, -slope


@Kernel
def separate(slots: Slots) -> float:
    """Puts tangents that cut off the LP point in the idle slots that have most slack.

    Returns an estimate of how much they would raise the objective.
    """
    relations, lp, points, n = slots.relations, slots.lp, slots.points, slots.columns.count
    box, start, value, position = lp.box, lp.rows.start, lp.rows.value, lp.position
    x, gain = lp.value, 0.0
    for r in range(relations.count):
        kind, w, y = relations.kind[r], relations.result[r], relations.first[r]
        if kind >= PRODUCT:
            continue
        low, high, alpha = box[LOW, y], box[HIGH, y], relations.alpha[r]
        at = min(max(x[y], low), high)
        side = 1.0 if value_at(kind, alpha, at) > x[w] else -1.0
        if not relations.needs[r] & (UNDER if side > 0 else OVER):
            continue
        if convex_side(kind, alpha, low, high) == -side:
            continue
        point = cutting_point(kind, alpha, at, x[w])
        slope, constant = estimate_curve(kind, alpha, slots.columns.integer[y] != 0, low, high, side, point)
        depth = constant - (side * x[w] - slope * x[y])
        if not depth > 1e-11 * (abs(x[w]) + abs(constant)) + 2e-9 * min(1.0, box[HIGH, w] - box[LOW, w]):
            continue
        idle, most, weight = -1, -INF, 0.0
        for row in range(relations.row[r], relations.row[r] + CURVE_SLOTS):
            weight += abs(lp.multipliers[row])
            slack = value[start[row]] * x[w] + value[start[row] + 1] * x[y] - box[LOW, n + row]
            if position[n + row] < 0 and slack > most and (value[start[row]] == side or math.isinf(slack)):
                idle, most = row, slack
        if idle >= 0:
            gain += depth * max(weight, abs(slots.prices[w]), 1e-9)
            value[start[idle]], value[start[idle] + 1], box[LOW, n + idle] = side, -slope, constant
            points[idle] = point
    return gain
