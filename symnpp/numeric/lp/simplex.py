"""A dense dual simplex with bound flipping, for the small LPs that are solved thousands of times.

Every variable is given a finite range, an artificial one if need be, so any basis can be made dual feasible by choosing
ends. That lets a basis be reused after rows and costs have changed.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Rows
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.inverse import Simplex, exchange, express
from symnpp.runtime.kernel import Floats, FloatTable, Kernel

OPTIMAL, INFEASIBLE, FAILED = range(3)
#: After this many pivots the values are worked out afresh before a solve may end.
_DRIFT_PIVOTS = 30


def artificial_range(box: FloatTable, j: int, reach: float, soft_side: int, soft_end: float) -> tuple[float, float]:
    low, high = box[LOW, j], box[HIGH, j]
    near = max(low, -high, 1.0)
    floor = low if low > -1e15 * near else min(high, 0.0) - reach * near
    ceiling = high if high < 1e15 * near else max(low, 0.0) + reach * near
    if soft_side == LOW:
        floor = max(soft_end, floor - (ceiling - floor) - abs(floor))
    elif soft_side == HIGH:
        ceiling = min(soft_end, ceiling + (ceiling - floor) + abs(ceiling))
    return floor, ceiling


@Kernel
def measure(
    lp: Simplex, first_row: int, soft: int, soft_side: int, soft_end: float, reach: float, slack: float
) -> None:
    """Sets the ranges, scales and tolerances of the columns, and of the rows from `first_row`.

    One side of the column `soft` is moved out towards `soft_end`.
    """
    box, start, index, value = lp.box, lp.rows.start, lp.rows.index, lp.rows.value
    n = box.shape[1] - (len(start) - 1)
    for j in range(n):
        low, high = box[LOW, j], box[HIGH, j]
        near = max(low, -high, 0.0)
        floor, ceiling = artificial_range(box, j, reach, soft_side if j == soft else -1, soft_end)
        size = min(
            max(abs(floor), abs(ceiling), 1e-120 if floor or ceiling else 1e-12),
            (1e4 if high - low < INF else 1.0) * max(near, 1.0),
        )
        lp.floor[j], lp.ceiling[j], lp.size[j] = floor, ceiling, size
        lp.span[j] = min(ceiling - floor, size) + 1e-9 * size
        lp.tolerance[j] = slack * (1e-12 * near + 1e-9 * min(lp.span[j] + 1e-4 * size, 1.0))
    for row in range(first_row, len(start) - 1):
        v, low, high = n + row, box[LOW, n + row], box[HIGH, n + row]
        if low == -INF and high == INF:
            continue
        least, most, size, span, near = 0.0, 0.0, 1e-200, 1e-280, 0.0
        for e in range(start[row], start[row + 1]):
            j, a = index[e], value[e]
            least += min(a * lp.floor[j], a * lp.ceiling[j])
            most += max(a * lp.floor[j], a * lp.ceiling[j])
            size = max(size, abs(a) * lp.size[j])
            span += min(abs(a) * lp.span[j], 1e150) ** 2
            near += abs(a) * max(lp.floor[j], -lp.ceiling[j], 0.0)
        span = np.sqrt(span)
        margin = 0.01 * span
        lp.floor[v] = low if low > -INF else min(least, high) - margin
        lp.ceiling[v] = high if high < INF else max(most, low) + margin
        if high - low <= 1e-15 * abs(low) < INF:
            lp.ceiling[v] = low
        lp.size[v], lp.span[v] = size, span
        lp.tolerance[v] = slack * (1e-12 * (near + min(abs(low), abs(high))) + 1e-9 * min(span + 1e-4 * size, 1.0))


def _invert(lp: Simplex) -> None:
    """Builds the inverse one row at a time, leaving out rows that are switched off or depend on earlier ones."""
    box, objective_row = lp.box, lp.objective_row
    n, k = len(lp.transpose), lp.order[0]
    wanted, alpha, objective = lp.listed, lp.alpha, lp.rows.index[lp.rows.start[objective_row + 1] - 1]
    count = 0
    for s in range(k):
        if lp.basic[s] != objective:
            wanted[count] = lp.basic[s]
            count += 1
        wanted[n + s] = lp.active[s]
    for v in range(len(lp.position)):
        lp.position[v] = -1
    lp.order[0] = 0
    for t in range(k + 1):
        p = n + (wanted[n + t] if t < k else objective_row)
        if (t < k and p == n + objective_row) or (box[LOW, p] == -INF and box[HIGH, p] == INF):
            continue
        express(lp, p)
        q = objective
        if t < k:
            best, largest = -1, 1e-9 * lp.size[p]
            for i in range(count):
                if abs(alpha[wanted[i]]) * lp.size[wanted[i]] > largest:
                    best, largest = i, abs(alpha[wanted[i]]) * lp.size[wanted[i]]
            if best < 0:
                continue
            q, count = wanted[best], count - 1
            wanted[best] = wanted[count]
        exchange(lp, p, q)


def _nonbasic(lp: Simplex, n: int, i: int) -> int:
    """The i-th of the columns and then the active rows, or -1 if that column is basic."""
    if i >= n:
        return n + lp.active[i - n]
    return i if lp.position[i] < 0 else -1


def _choose_ends(lp: Simplex, n: int, precision: float) -> None:
    """Puts each non-basic variable at the end that its dual asks for, nudging duals off zero so as not to stall."""
    box = lp.box
    for i in range(n + lp.order[0]):
        v = _nonbasic(lp, n, i)
        if v < 0:
            continue
        dual, shift = lp.alpha[v], _shift(lp, v, precision)
        if abs(dual) > shift:
            at_high = dual < 0
        elif lp.floor[v] != box[LOW, v] or lp.ceiling[v] != box[HIGH, v]:
            at_high = lp.floor[v] != box[LOW, v]
        else:
            at_high = dual < 0
        lp.dual[v] = -max(-dual, shift) if at_high else max(dual, shift)
        lp.at_high[v] = at_high
        if v < n:
            lp.value[v] = lp.ceiling[v] if at_high else lp.floor[v]


def _shift(lp: Simplex, v: int, precision: float) -> float:
    width = min(lp.ceiling[v] - lp.floor[v] + 1e-9 * lp.size[v], 1e4 * lp.size[v])
    lp.shift[v] = precision * (1 + (v * 7919 % 101) / 101) / width
    return lp.shift[v]


def _move(lp: Simplex, j: int, to: float) -> None:
    transpose, z = lp.transpose, lp.value
    step, rows = to - z[j], z[len(transpose) :]
    z[j] = to
    for row in range(transpose.shape[1]):
        rows[row] += step * transpose[j, row]


def activity(rows: Rows, z: Floats, row: int) -> float:
    total = 0.0
    for e in range(rows.start[row], rows.start[row + 1]):
        total += rows.value[e] * z[rows.index[e]]
    return total


def _restore_active_rows(lp: Simplex) -> None:
    """Moves the basic columns until the active rows sit at their bounds. This also corrects drift."""
    transpose, inverse = lp.transpose, lp.inverse
    n, k, z, step = len(transpose), lp.order[0], lp.value, lp.direction
    for s in range(k):
        step[s] = 0.0
    for t in range(k):
        row = lp.active[t]
        v = n + row
        now = z[v] if row < transpose.shape[1] else activity(lp.rows, z, row)
        residual = (lp.ceiling[v] if lp.at_high[v] else lp.floor[v]) - now
        if abs(residual) > 1e-4 * lp.tolerance[v]:
            for s in range(k):
                step[s] += residual * inverse[t, s]
    for s in range(k):
        if step[s] != 0:
            _move(lp, lp.basic[s], z[lp.basic[s]] + step[s])


def _price(lp: Simplex, n: int, dense: int, free: int, rate: float) -> tuple[int, float]:
    """The variable that is furthest outside its range for its weight, and how far it must move.

    The weights are Devex's, judged by how far each variable moved in the last pivot. A negative `rate` resets them.
    """
    box = lp.box
    z, best, best_gap, best_score = lp.value, -1, 0.0, 0.0
    k = lp.order[0]
    for i in range(k + len(lp.multipliers)):
        if i < k:
            v = lp.basic[i]
            low, high = lp.floor[v], lp.ceiling[v]
        else:
            v = n + i - k
            low, high = box[LOW, v], box[HIGH, v]
            if lp.position[v] >= 0 or (low == -INF and high == INF):
                continue
            if v >= n + dense:
                z[v] = activity(lp.rows, z, v - n)
        weight = lp.span[v] if rate < 0 else max(lp.weight[v], rate * abs(z[v] - lp.before[v]))
        lp.weight[v], lp.before[v] = weight, z[v]
        gap = low - z[v] if z[v] < low else high - z[v] if z[v] > high else 0.0
        if abs(gap) > lp.tolerance[v] and v != free and abs(gap) > best_score * weight:
            best, best_gap, best_score = v, gap, abs(gap) / weight
    return best, best_gap


def _ratio_test(lp: Simplex, p: int, gap: float) -> int:
    """The variable to free, or -1 if p cannot reach its range. Variables that it passes go to their other ends."""
    n, alpha, listed = len(lp.transpose), lp.alpha, lp.listed
    count, largest = 0, 0.0
    for i in range(n + lp.order[0]):
        v = _nonbasic(lp, n, i)
        if v >= 0 and alpha[v] != 0:
            largest = max(largest, abs(alpha[v]) * lp.size[v])
            if (alpha[v] * gap < 0) == (lp.at_high[v] != 0) and lp.ceiling[v] > lp.floor[v]:
                listed[count] = v
                count += 1
    last = 0
    for i in range(count):
        if abs(alpha[listed[i]]) * lp.size[listed[i]] > 1e-11 * largest:
            listed[last] = listed[i]
            last += 1
    first, left, stride = 0, abs(gap), 1.0
    while first < last:
        step = INF
        for i in range(first, last):
            step = min(step, (abs(lp.dual[listed[i]]) + 0.5 * lp.shift[listed[i]]) / abs(alpha[listed[i]]))
        middle, supply, q = first, 0.0, -1
        for i in range(first, last):
            v = listed[i]
            if not abs(lp.dual[v]) > stride * step * abs(alpha[v]):
                listed[i], listed[middle] = listed[middle], v
                middle += 1
                supply += abs(alpha[v]) * (lp.ceiling[v] - lp.floor[v])
                if q < 0 or abs(alpha[v]) * lp.size[v] > abs(alpha[q]) * lp.size[q]:
                    q = v
        if q < 0:
            return -1
        if left - supply > lp.tolerance[p]:
            first, left, stride = middle, left - supply, 2 * stride if last - middle > 16 else 1.0
        elif stride > 1:
            last, stride = middle, 1.0
        else:
            for i in range(first):
                v = listed[i]
                lp.at_high[v] = 1 - lp.at_high[v]
                if v < n:
                    _move(lp, v, lp.ceiling[v] if lp.at_high[v] else lp.floor[v])
            return q
    return -1


@Kernel
def dual_simplex(lp: Simplex, invert: bool, free: int, precision: float, limit: int) -> int:
    """Minimises lp.cost·x. The multipliers prove the optimum, or with INFEASIBLE that there is no point.

    The column `free`, if not -1, is the cost. It has no lower bound, and passing its upper bound ends the solve.
    """
    box, multipliers = lp.box, lp.multipliers
    n, dense, z, alpha = len(lp.transpose), len(lp.block), lp.value, lp.alpha
    if invert:
        _invert(lp)
    express(lp, -1)
    _choose_ends(lp, n, precision)
    status, p, gap, exact, rate, pivots = FAILED, -1, 0.0, True, -1.0, 0
    for _ in range(limit):
        if exact:
            for row in range(dense):
                z[n + row] = 0.0
            for j in range(n):
                at, z[j] = z[j] if abs(z[j]) < 1e100 else 0.0, 0.0
                if at != 0:
                    _move(lp, j, at)
        for _ in range(2 if exact else 1):
            _restore_active_rows(lp)
        p, gap = _price(lp, n, dense, free, rate)
        beyond = free >= 0 and z[free] > box[HIGH, free] + 300 * precision
        q = -1
        if p >= 0 and not beyond:
            express(lp, p)
            q = _ratio_test(lp, p, gap)
        if q < 0:
            if exact or pivots < _DRIFT_PIVOTS:
                status = INFEASIBLE if p >= 0 else OPTIMAL
                p = -1 if beyond else p
                break
            exact, rate = True, 0.0
            continue
        theta = lp.dual[q] / alpha[q]
        lp.weight[q], lp.before[q] = lp.span[q], z[q]
        for i in range(n + lp.order[0]):
            v = _nonbasic(lp, n, i)
            if v >= 0 and alpha[v] != 0:
                dual, least = lp.dual[v] - theta * alpha[v], 0.1 * lp.shift[v]
                lp.dual[v] = min(dual, -least) if lp.at_high[v] else max(dual, least)
        exchange(lp, p, q)
        lp.at_high[p] = gap < 0
        lp.dual[p] = max(abs(theta), 0.1 * _shift(lp, p, precision)) * (1 if gap > 0 else -1)
        if p < n:
            _move(lp, p, lp.floor[p] if gap > 0 else lp.ceiling[p])
        lp.pivots[0] += 1
        exact, pivots, rate = False, pivots + 1, lp.weight[p] / abs(gap)
    ray = status == INFEASIBLE and p >= 0
    express(lp, p if ray else -1)
    sign = -1.0 if ray and gap > 0 else 1.0
    for row in range(len(multipliers)):
        multipliers[row] = sign * alpha[n + row] if lp.position[n + row] >= 0 else 0.0
    if ray and p >= n:
        multipliers[p - n] = -sign
    return status
