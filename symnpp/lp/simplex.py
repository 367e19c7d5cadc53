"""A dense dual simplex with bound flipping, for the small LPs that are solved thousands of times.

Every variable is given a finite range, an artificial one if need be, so any basis can be made dual feasible by choosing
ends. That lets a basis be reused after rows and costs have changed.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.arrays import HIGH, LOW
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel, helper
from symnpp.lp.inverse import (
    ACTIVE,
    ALPHA,
    AT_HIGH,
    BASIC,
    BEFORE,
    CEILING,
    DIRECTION,
    DUAL,
    FLOOR,
    LIST,
    ORDER,
    PIVOTS,
    POSITION,
    SHIFT,
    SIZE,
    SPAN,
    STATE,
    TOLERANCE,
    VALUE,
    WEIGHT,
    exchange,
    express,
)
from symnpp.relax.rounding import INF

OPTIMAL, INFEASIBLE, FAILED = range(3)
#: After this many pivots the values are worked out afresh before a solve may end.
_DRIFT_PIVOTS = 30


@Kernel
def measure(
    start: Ints,
    index: Ints,
    value: Floats,
    box: FloatTable,
    work: FloatTable,
    first_row: int,
    soft: int,
    soft_side: int,
    soft_end: float,
    reach: float,
    slack: float,
) -> None:
    """Sets the ranges, scales and tolerances of the columns, and of the rows from `first_row`.

    One side of the column `soft` is moved out towards `soft_end`.
    """
    n = box.shape[1] - (len(start) - 1)
    for j in range(n):
        low, high = box[LOW, j], box[HIGH, j]
        near = max(low, -high, 0.0)
        floor = low if low > -1e15 * max(near, 1.0) else min(high, 0.0) - reach * max(near, 1.0)
        ceiling = high if high < 1e15 * max(near, 1.0) else max(low, 0.0) + reach * max(near, 1.0)
        if j == soft and soft_side == LOW:
            floor = max(soft_end, floor - (ceiling - floor) - abs(floor))
        elif j == soft:
            ceiling = min(soft_end, ceiling + (ceiling - floor) + abs(ceiling))
        size = min(
            max(abs(floor), abs(ceiling), 1e-120 if floor or ceiling else 1e-12),
            (1e4 if high - low < INF else 1.0) * max(near, 1.0),
        )
        work[FLOOR, j], work[CEILING, j], work[SIZE, j] = floor, ceiling, size
        work[SPAN, j] = min(ceiling - floor, size) + 1e-9 * size
        work[TOLERANCE, j] = slack * (1e-12 * near + 1e-9 * min(work[SPAN, j] + 1e-4 * size, 1.0))
    for row in range(first_row, len(start) - 1):
        v, low, high = n + row, box[LOW, n + row], box[HIGH, n + row]
        if low == -INF and high == INF:
            continue
        least, most, size, span, near = 0.0, 0.0, 1e-200, 1e-280, 0.0
        for e in range(start[row], start[row + 1]):
            j, a = index[e], value[e]
            least += min(a * work[FLOOR, j], a * work[CEILING, j])
            most += max(a * work[FLOOR, j], a * work[CEILING, j])
            size = max(size, abs(a) * work[SIZE, j])
            span += min(abs(a) * work[SPAN, j], 1e150) ** 2
            near += abs(a) * max(work[FLOOR, j], -work[CEILING, j], 0.0)
        span = np.sqrt(span)
        margin = 0.01 * span
        work[FLOOR, v] = low if low > -INF else min(least, high) - margin
        work[CEILING, v] = high if high < INF else max(most, low) + margin
        if high - low <= 1e-15 * abs(low) < INF:
            work[CEILING, v] = low
        work[SIZE, v], work[SPAN, v] = size, span
        work[TOLERANCE, v] = slack * (1e-12 * (near + min(abs(low), abs(high))) + 1e-9 * min(span + 1e-4 * size, 1.0))


@helper
def _invert(
    start: Ints,
    index: Ints,
    value: Floats,
    block: FloatTable,
    box: FloatTable,
    work: FloatTable,
    basis: IntTable,
    inverse: FloatTable,
    objective_row: int,
) -> None:
    """Builds the inverse one row at a time, leaving out rows that are switched off or depend on earlier ones."""
    n, k = block.shape[1], basis[STATE, ORDER]
    wanted, alpha, objective = basis[LIST], work[ALPHA], index[start[objective_row + 1] - 1]
    count = 0
    for s in range(k):
        if basis[BASIC, s] != objective:
            wanted[count] = basis[BASIC, s]
            count += 1
        wanted[n + s] = basis[ACTIVE, s]
    for v in range(basis.shape[1]):
        basis[POSITION, v] = -1
    basis[STATE, ORDER] = 0
    for t in range(k + 1):
        p = n + (wanted[n + t] if t < k else objective_row)
        if (t < k and p == n + objective_row) or (box[LOW, p] == -INF and box[HIGH, p] == INF):
            continue
        express(start, index, value, block, work, basis, inverse, p)
        q = objective
        if t < k:
            best, largest = -1, 1e-9 * work[SIZE, p]
            for i in range(count):
                if abs(alpha[wanted[i]]) * work[SIZE, wanted[i]] > largest:
                    best, largest = i, abs(alpha[wanted[i]]) * work[SIZE, wanted[i]]
            if best < 0:
                continue
            q, count = wanted[best], count - 1
            wanted[best] = wanted[count]
        exchange(start, index, value, block, work, basis, inverse, p, q)


@helper
def _nonbasic(basis: IntTable, n: int, i: int) -> int:
    """The i-th of the columns and then the active rows, or -1 if that column is basic."""
    if i >= n:
        return n + basis[ACTIVE, i - n]
    return i if basis[POSITION, i] < 0 else -1


@helper
def _choose_ends(box: FloatTable, work: FloatTable, basis: IntTable, n: int, precision: float) -> None:
    """Puts each non-basic variable at the end that its dual asks for, nudging duals off zero so as not to stall."""
    for i in range(n + basis[STATE, ORDER]):
        v = _nonbasic(basis, n, i)
        if v < 0:
            continue
        dual, shift = work[ALPHA, v], _shift(work, v, precision)
        if abs(dual) > shift:
            at_high = dual < 0
        elif work[FLOOR, v] != box[LOW, v] or work[CEILING, v] != box[HIGH, v]:
            at_high = work[FLOOR, v] != box[LOW, v]
        else:
            at_high = dual < 0
        work[DUAL, v] = -max(-dual, shift) if at_high else max(dual, shift)
        basis[AT_HIGH, v] = at_high
        if v < n:
            work[VALUE, v] = work[CEILING, v] if at_high else work[FLOOR, v]


@helper
def _shift(work: FloatTable, v: int, precision: float) -> float:
    width = min(work[CEILING, v] - work[FLOOR, v] + 1e-9 * work[SIZE, v], 1e4 * work[SIZE, v])
    work[SHIFT, v] = precision * (1 + (v * 7919 % 101) / 101) / width
    return work[SHIFT, v]


@helper
def _move(transpose: FloatTable, z: Floats, j: int, to: float) -> None:
    step, activity = to - z[j], z[len(transpose) :]
    z[j] = to
    for row in range(transpose.shape[1]):
        activity[row] += step * transpose[j, row]


@helper
def _activity(start: Ints, index: Ints, value: Floats, z: Floats, row: int) -> float:
    total = 0.0
    for e in range(start[row], start[row + 1]):
        total += value[e] * z[index[e]]
    return total


@helper
def _restore_active_rows(
    start: Ints,
    index: Ints,
    value: Floats,
    transpose: FloatTable,
    work: FloatTable,
    basis: IntTable,
    inverse: FloatTable,
) -> None:
    """Moves the basic columns until the active rows sit at their bounds. This also corrects drift."""
    n, k, z, step = len(transpose), basis[STATE, ORDER], work[VALUE], work[DIRECTION]
    for s in range(k):
        step[s] = 0.0
    for t in range(k):
        row = basis[ACTIVE, t]
        v = n + row
        now = z[v] if row < transpose.shape[1] else _activity(start, index, value, z, row)
        residual = (work[CEILING, v] if basis[AT_HIGH, v] else work[FLOOR, v]) - now
        if abs(residual) > 1e-4 * work[TOLERANCE, v]:
            for s in range(k):
                step[s] += residual * inverse[t, s]
    for s in range(k):
        if step[s] != 0:
            _move(transpose, z, basis[BASIC, s], z[basis[BASIC, s]] + step[s])


@helper
def _price(
    start: Ints,
    index: Ints,
    value: Floats,
    box: FloatTable,
    work: FloatTable,
    basis: IntTable,
    n: int,
    dense: int,
    free: int,
    rate: float,
) -> tuple[int, float]:
    """The variable that is furthest outside its range for its weight, and how far it must move.

    The weights are Devex's, judged by how far each variable moved in the last pivot. A negative `rate` resets them.
    """
    z, best, best_gap, best_score = work[VALUE], -1, 0.0, 0.0
    k = basis[STATE, ORDER]
    for i in range(k + len(start) - 1):
        if i < k:
            v = basis[BASIC, i]
            low, high = work[FLOOR, v], work[CEILING, v]
        else:
            v = n + i - k
            low, high = box[LOW, v], box[HIGH, v]
            if basis[POSITION, v] >= 0 or (low == -INF and high == INF):
                continue
            if v >= n + dense:
                z[v] = _activity(start, index, value, z, v - n)
        weight = work[SPAN, v] if rate < 0 else max(work[WEIGHT, v], rate * abs(z[v] - work[BEFORE, v]))
        work[WEIGHT, v], work[BEFORE, v] = weight, z[v]
        gap = low - z[v] if z[v] < low else high - z[v] if z[v] > high else 0.0
        if abs(gap) > work[TOLERANCE, v] and v != free and abs(gap) > best_score * weight:
            best, best_gap, best_score = v, gap, abs(gap) / weight
    return best, best_gap


@helper
def _ratio_test(transpose: FloatTable, work: FloatTable, basis: IntTable, p: int, gap: float) -> int:
    """The variable to free, or -1 if p cannot reach its range. Variables that it passes go to their other ends."""
    n, alpha, listed = len(transpose), work[ALPHA], basis[LIST]
    count, largest = 0, 0.0
    for i in range(n + basis[STATE, ORDER]):
        v = _nonbasic(basis, n, i)
        if v >= 0 and alpha[v] != 0:
            largest = max(largest, abs(alpha[v]) * work[SIZE, v])
            if (alpha[v] * gap < 0) == (basis[AT_HIGH, v] != 0) and work[CEILING, v] > work[FLOOR, v]:
                listed[count] = v
                count += 1
    last = 0
    for i in range(count):
        if abs(alpha[listed[i]]) * work[SIZE, listed[i]] > 1e-11 * largest:
            listed[last] = listed[i]
            last += 1
    first, left, stride = 0, abs(gap), 1.0
    while first < last:
        step = INF
        for i in range(first, last):
            step = min(step, (abs(work[DUAL, listed[i]]) + 0.5 * work[SHIFT, listed[i]]) / abs(alpha[listed[i]]))
        middle, supply, q = first, 0.0, -1
        for i in range(first, last):
            v = listed[i]
            if not abs(work[DUAL, v]) > stride * step * abs(alpha[v]):
                listed[i], listed[middle] = listed[middle], v
                middle += 1
                supply += abs(alpha[v]) * (work[CEILING, v] - work[FLOOR, v])
                if q < 0 or abs(alpha[v]) * work[SIZE, v] > abs(alpha[q]) * work[SIZE, q]:
                    q = v
        if q < 0:
            return -1
        if left - supply > work[TOLERANCE, p]:
            first, left, stride = middle, left - supply, 2 * stride if last - middle > 16 else 1.0
        elif stride > 1:
            last, stride = middle, 1.0
        else:
            for i in range(first):
                v = listed[i]
                basis[AT_HIGH, v] = 1 - basis[AT_HIGH, v]
                if v < n:
                    _move(transpose, work[VALUE], v, work[CEILING, v] if basis[AT_HIGH, v] else work[FLOOR, v])
            return q
    return -1


@Kernel
def dual_simplex(
    start: Ints,
    index: Ints,
    value: Floats,
    block: FloatTable,
    transpose: FloatTable,
    box: FloatTable,
    work: FloatTable,
    basis: IntTable,
    inverse: FloatTable,
    multipliers: Floats,
    objective_row: int,
    invert: bool,
    free: int,
    precision: float,
    limit: int,
) -> int:
    """Minimises work[COST]·x. The multipliers prove the optimum, or with INFEASIBLE that there is no point.

    The column `free`, if not -1, is the cost. It has no lower bound, and passing its upper bound ends the solve.
    """
    n, dense, z, alpha = len(transpose), len(block), work[VALUE], work[ALPHA]
    if invert:
        _invert(start, index, value, block, box, work, basis, inverse, objective_row)
    express(start, index, value, block, work, basis, inverse, -1)
    _choose_ends(box, work, basis, n, precision)
    status, p, gap, exact, rate, pivots = FAILED, -1, 0.0, True, -1.0, 0
    for _ in range(limit):
        if exact:
            for row in range(dense):
                z[n + row] = 0.0
            for j in range(n):
                at, z[j] = z[j] if abs(z[j]) < 1e100 else 0.0, 0.0
                if at != 0:
                    _move(transpose, z, j, at)
        for _ in range(2 if exact else 1):
            _restore_active_rows(start, index, value, transpose, work, basis, inverse)
        p, gap = _price(start, index, value, box, work, basis, n, dense, free, rate)
        beyond = free >= 0 and z[free] > box[HIGH, free] + 300 * precision
        q = -1
        if p >= 0 and not beyond:
            express(start, index, value, block, work, basis, inverse, p)
            q = _ratio_test(transpose, work, basis, p, gap)
        if q < 0:
            if exact or pivots < _DRIFT_PIVOTS:
                status = INFEASIBLE if p >= 0 else OPTIMAL
                p = -1 if beyond else p
                break
            exact, rate = True, 0.0
            continue
        theta = work[DUAL, q] / alpha[q]
        work[WEIGHT, q], work[BEFORE, q] = work[SPAN, q], z[q]
        for i in range(n + basis[STATE, ORDER]):
            v = _nonbasic(basis, n, i)
            if v >= 0 and alpha[v] != 0:
                dual, least = work[DUAL, v] - theta * alpha[v], 0.1 * work[SHIFT, v]
                work[DUAL, v] = min(dual, -least) if basis[AT_HIGH, v] else max(dual, least)
        exchange(start, index, value, block, work, basis, inverse, p, q)
        basis[AT_HIGH, p] = gap < 0
        work[DUAL, p] = max(abs(theta), 0.1 * _shift(work, p, precision)) * (1 if gap > 0 else -1)
        if p < n:
            _move(transpose, z, p, work[FLOOR, p] if gap > 0 else work[CEILING, p])
        basis[STATE, PIVOTS] += 1
        exact, pivots, rate = False, pivots + 1, work[WEIGHT, p] / abs(gap)
    ray = status == INFEASIBLE and p >= 0
    express(start, index, value, block, work, basis, inverse, p if ray else -1)
    sign = -1.0 if ray and gap > 0 else 1.0
    for row in range(len(multipliers)):
        multipliers[row] = sign * alpha[n + row] if basis[POSITION, n + row] >= 0 else 0.0
    if ray and p >= n:
        multipliers[p - n] = -sign
    return status
