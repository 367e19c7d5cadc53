"""Keeps each relation's row slots filled with estimators for the current box.

A row that is active in the LP basis keeps its slot, side and tangent point from node to node, so that the basis stays a
good start. `points` holds each slot's tangent point.
"""

from __future__ import annotations

import math

from symnpp.canonical.arrays import (
    ALPHA,
    CURVE_SLOTS,
    FIRST,
    HIGH,
    INTEGER,
    KIND,
    KNEE,
    LOW,
    NEEDS,
    OVER,
    PARITY,
    PRODUCT,
    PRODUCT_SLOTS,
    RESULT,
    ROW,
    SECOND,
    UNDER,
)
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel
from symnpp.relax.curves import convex_side, cutting_point, estimate_curve, value_at
from symnpp.relax.products import estimate_product
from symnpp.relax.rounding import INF


@Kernel
def refresh(
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    start: Ints,
    value: Floats,
    box: FloatTable,
    points: Floats,
    position: Ints,
) -> None:
    """Rewrites every slot. A curve's idle slots get both sides at the middle, then tangents at the two ends."""
    n = len(columns)
    for r in range(len(relations)):
        kind, y, parity = relations[r, KIND], relations[r, FIRST], relations[r, PARITY]
        if kind >= PRODUCT:
            for slot in range(PRODUCT_SLOTS):
                row = relations[r, ROW] + slot
                side, slope, other, box[LOW, n + row] = estimate_product(box, y, relations[r, SECOND], slot)
                value[start[row]], value[start[row] + 1], value[start[row] + 2] = side, -slope, -other
            continue
        low, high, alpha = box[LOW, y], box[HIGH, y], shapes[r, ALPHA]
        left = low if low > -1e9 else min(-1.0, 2 * high)
        right = high if high < 1e9 else max(1.0, 2 * low)
        tangents = convex_side(kind, alpha, parity, low, high)
        for slot in range(CURVE_SLOTS):
            row = relations[r, ROW] + slot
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
                kind, alpha, shapes[r, KNEE], parity, columns[y, INTEGER] != 0, low, high, side, points[row]
            )
            value[start[row]], value[start[row] + 1] = side, -slope


@Kernel
def separate(
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    start: Ints,
    value: Floats,
    box: FloatTable,
    points: Floats,
    position: Ints,
    x: Floats,
    multipliers: Floats,
    prices: Floats,
) -> float:
    """Puts tangents that cut off the LP point in the idle slots that have most slack.

    Returns an estimate of how much they would raise the objective.
    """
    n, gain = len(columns), 0.0
    for r in range(len(relations)):
        kind, w, y, parity = relations[r, KIND], relations[r, RESULT], relations[r, FIRST], relations[r, PARITY]
        if kind >= PRODUCT:
            continue
        low, high, alpha = box[LOW, y], box[HIGH, y], shapes[r, ALPHA]
        at = min(max(x[y], low), high)
        side = 1.0 if value_at(kind, alpha, parity, at) > x[w] else -1.0
        if not relations[r, NEEDS] & (UNDER if side > 0 else OVER):
            continue
        if convex_side(kind, alpha, parity, low, high) == -side:
            continue
        point = cutting_point(kind, alpha, at, x[w])
        slope, constant = estimate_curve(
            kind, alpha, shapes[r, KNEE], parity, columns[y, INTEGER] != 0, low, high, side, point
        )
        depth = constant - (side * x[w] - slope * x[y])
        if not depth > 1e-11 * (abs(x[w]) + abs(constant)) + 2e-9 * min(1.0, box[HIGH, w] - box[LOW, w]):
            continue
        idle, most, weight = -1, -INF, 0.0
        for row in range(relations[r, ROW], relations[r, ROW] + CURVE_SLOTS):
            weight += abs(multipliers[row])
            slack = value[start[row]] * x[w] + value[start[row] + 1] * x[y] - box[LOW, n + row]
            if position[n + row] < 0 and slack > most and (value[start[row]] == side or math.isinf(slack)):
                idle, most = row, slack
        if idle >= 0:
            gain += depth * max(weight, abs(prices[w]), 1e-9)
            value[start[idle]], value[start[idle] + 1], box[LOW, n + idle] = side, -slope, constant
            points[idle] = point
    return gain
