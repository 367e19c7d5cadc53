"""A sparse dual simplex with bound flipping and Devex pricing, on the basis of `factors`.

As in the dense engine, a range is made finite where a dual needs that, so any basis is a start.
"""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.factors import (
    UPDATES,
    WORK,
    Factors,
    as_sum,
    factorise,
    is_full,
    is_stale,
    note_basis,
    replace,
    solve,
)
from symnpp.numeric.lp.inverse import Simplex
from symnpp.numeric.lp.simplex import FAILED, INFEASIBLE, OPTIMAL, activity, artificial_range
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record

#: Places in `Pivoting.counts`: of `hits`, of `outside`, the variable that cannot reach its range, and the last flips.
_HITS, _OUTSIDE, _BLOCKED, _FLIPS, COUNTS = range(5)
#: A pivot was made.
_MOVED = -1
#: A dual may have the wrong sign by so many shifts, as the last solve's shifts leave many like that.
_LEEWAY = 300.0


class Pivoting(Record):
    basis: Factors
    #: By place: the pivot row, the places at which it is not zero, those that may be freed, and a step.
    alpha: Floats
    hits: Ints
    listed: Ints
    step: Floats
    #: The variables that may be outside their ranges, and for each variable whether it is among them.
    outside: Ints
    is_outside: Ints
    counts: Ints
    #: For `try_splits`: the columns, what each side gains, and the state to come back to.
    candidates: Ints
    gains: FloatTable
    saved: FloatTable


@Kernel
def prepare(
    work: Pivoting, first_row: int, soft: int, soft_side: int, soft_end: float, reach: float, slack: float
) -> None:
    """As `measure` does, but the columns keep their `size`. It also lists the rows by column."""
    lp, n, columns = work.basis.lp, len(work.alpha), work.basis.by_column
    box, start, index, value = lp.box, lp.rows.start, lp.rows.index, lp.rows.value
    for j in range(n):
        lp.floor[j], lp.ceiling[j] = artificial_range(box, j, reach, soft_side if j == soft else -1, soft_end)
        lp.tolerance[j], columns.start[j + 2] = slack * (1e-9 * min(lp.size[j], 1.0) + 1e-12 * lp.size[j]), 0
    for row in range(len(lp.multipliers)):
        v, size = n + row, 1e-200
        lp.floor[v], lp.ceiling[v] = box[LOW, v], box[HIGH, v]
        if box[LOW, v] > -INF or box[HIGH, v] < INF:
            for e in range(start[row], start[row + 1]):
                columns.start[index[e] + 2] += value[e] != 0
            for e in range(start[row], start[row + 1] if row >= first_row else 0):
                size += min(abs(value[e]) * lp.size[index[e]], 1e150) ** 2
            if row >= first_row:
                lp.size[v] = math.sqrt(size)
                lp.tolerance[v] = slack * (1e-9 * min(lp.size[v], 1.0) + 1e-12 * lp.size[v])
    columns.start[1] = 0
    for j in range(n):
        columns.start[j + 2] += columns.start[j + 1]
    for row in range(len(lp.multipliers)):
        for e in range(start[row], start[row + 1] if box[LOW, n + row] > -INF or box[HIGH, n + row] < INF else 0):
            if value[e] != 0:
                at = columns.start[index[e] + 1]
                columns.index[at], columns.value[at], columns.start[index[e] + 1] = row, value[e], at + 1
    work.basis.counts[WORK] += 5 * columns.start[n] + 3 * len(lp.value)


def _shift(lp: Simplex, v: int, precision: float) -> float:
    """A dual is kept this far from zero, so as not to stall."""
    width = lp.ceiling[v] - lp.floor[v]
    return (
        0.03
        * precision
        * (1 + (v * 7919 % 101) / 101)
        / (min(width, 1e4 * lp.size[v]) if lp.size[v] < width < INF else lp.size[v])
    )


def _far_end(lp: Simplex, row: int, side: float) -> float:
    """A little beyond the most that the row can come to, or the least for side -1."""
    total = 0.0
    for e in range(lp.rows.start[row], lp.rows.start[row + 1]):
        a, j = side * lp.rows.value[e], lp.rows.index[e]
        total += max(a * lp.floor[j], a * lp.ceiling[j])
    v = len(lp.transpose) + row
    return side * (max(total, side * lp.box[LOW if side > 0 else HIGH, v]) + 0.01 * lp.size[v])


def _choose_ends(work: Pivoting, precision: float) -> None:
    basis, lp, n = work.basis, work.basis.lp, len(work.alpha)
    as_sum(basis, -1, work.alpha)
    for t in range(n):
        v, dual = basis.tight[t], work.alpha[t]
        lp.shift[v] = shift = _shift(lp, v, precision)
        has_floor, has_ceiling = lp.floor[v] == lp.box[LOW, v] > -INF, lp.ceiling[v] == lp.box[HIGH, v] < INF
        if abs(dual) > _LEEWAY * shift:
            lp.at_high[v] = dual < 0
        elif not (has_floor and has_ceiling):
            lp.at_high[v] = not has_floor
        lp.dual[v] = -max(-dual, shift) if lp.at_high[v] else max(dual, shift)
        if lp.at_high[v] and lp.ceiling[v] == INF:
            lp.ceiling[v] = _far_end(lp, v - n, 1.0)
        elif not lp.at_high[v] and lp.floor[v] == -INF:
            lp.floor[v] = _far_end(lp, v - n, -1.0)


def _watch(work: Pivoting, v: int) -> None:
    lp = work.basis.lp
    if max(lp.floor[v] - lp.value[v], lp.value[v] - lp.ceiling[v]) > lp.tolerance[v] and not work.is_outside[v]:
        work.outside[work.counts[_OUTSIDE]], work.is_outside[v] = v, 1
        work.counts[_OUTSIDE] += 1


def _work_out_values(work: Pivoting, afresh: bool) -> None:
    """Unless it is `afresh`, it corrects the values that there are."""
    basis, lp, n, step = work.basis, work.basis.lp, len(work.alpha), work.step
    for t in range(n):
        v = basis.tight[t]
        now = 0.0 if afresh else lp.value[v] if v < n else activity(lp.rows, lp.value, v - n)
        step[t] = (lp.ceiling[v] if lp.at_high[v] else lp.floor[v]) - now
    solve(basis, step)
    for v in range(n, len(basis.place)):
        lp.value[v] = 0.0
    for j in range(n):
        z = step[basis.pivot_place[j]] + (0.0 if afresh else lp.value[j])
        z = z if basis.place[j] < 0 else lp.ceiling[j] if lp.at_high[j] else lp.floor[j]
        lp.value[j], step[basis.pivot_place[j]] = z, 0.0
        for e in range(basis.by_column.start[j], basis.by_column.start[j + 1] if z else 0):
            lp.value[n + basis.by_column.index[e]] += z * basis.by_column.value[e]
    work.counts[_OUTSIDE] = 0
    for v in range(len(basis.place)):
        work.is_outside[v] = 0
        _watch(work, v)
    basis.counts[WORK] += 2 * basis.by_column.start[n] + 2 * len(basis.place)


def _price(work: Pivoting, free: int) -> tuple[int, float]:
    """The variable that is furthest outside its range for its weight, and how far it must move."""
    lp, kept, best, best_gap, best_score = work.basis.lp, 0, -1, 0.0, 0.0
    for i in range(work.counts[_OUTSIDE]):
        v = work.outside[i]
        gap = min(max(lp.value[v], lp.floor[v]), lp.ceiling[v]) - lp.value[v]
        if abs(gap) > lp.tolerance[v] and v != free and work.basis.place[v] < 0:
            work.outside[kept], kept = v, kept + 1
            if abs(gap) > best_score * lp.weight[v]:
                best, best_gap, best_score = v, gap, abs(gap) / lp.weight[v]
        else:
            work.is_outside[v] = 0
    work.basis.counts[WORK] += 4 * work.counts[_OUTSIDE]
    work.counts[_OUTSIDE] = kept
    return best, best_gap


def _list_candidates(work: Pivoting, gap: float) -> int:
    lp, tight, alpha, listed, hits, count, largest = work.basis.lp, work.basis.tight, work.alpha, work.listed, 0, 0, 0.0
    for t in range(len(alpha)):
        if alpha[t] != 0:
            v, work.hits[hits], hits = tight[t], t, hits + 1
            if lp.ceiling[v] > lp.floor[v]:
                largest = max(largest, abs(alpha[t]) * lp.size[v])
                if (alpha[t] * gap < 0) == (lp.at_high[v] != 0):
                    listed[count], count = t, count + 1
    work.counts[_HITS], last = hits, 0
    for i in range(count):
        if abs(alpha[listed[i]]) * lp.size[tight[listed[i]]] > 1e-10 * largest:
            listed[last], last = listed[i], last + 1
    return last


def _ratio_test(work: Pivoting, p: int, gap: float) -> int:
    """The place to free, or -1. Variables that it passes go to their other ends, which is noted in `step`."""
    lp, tight, alpha, listed = work.basis.lp, work.basis.tight, work.alpha, work.listed
    first, last, left, stride = 0, _list_candidates(work, gap), abs(gap), 1.0
    while first < last:
        ratio = INF
        for i in range(first, last):
            v = tight[listed[i]]
            ratio = min(ratio, (abs(lp.dual[v]) + 0.5 * lp.shift[v]) / abs(alpha[listed[i]]))
        middle, supply, q, strongest = first, 0.0, -1, 0.0
        for i in range(first, last):
            t, v = listed[i], tight[listed[i]]
            if not abs(lp.dual[v]) > stride * ratio * abs(alpha[t]):
                listed[i], listed[middle], middle = listed[middle], t, middle + 1
                supply += abs(alpha[t]) * (lp.ceiling[v] - lp.floor[v])
                if abs(alpha[t]) * lp.size[v] > strongest:
                    q, strongest = t, abs(alpha[t]) * lp.size[v]
        work.basis.counts[WORK] += 6 * (last - first)
        if q < 0:
            return -1
        if left - supply > lp.tolerance[p]:
            first, left, stride = middle, left - supply, 2 * stride if last - middle > 16 else 1.0
        elif stride > 1:
            last, stride = middle, 1.0
        else:
            work.counts[_FLIPS] = first
            for i in range(first):
                v = tight[listed[i]]
                lp.at_high[v] = 1 - lp.at_high[v]
                work.step[listed[i]] = (lp.ceiling[v] - lp.floor[v]) * (2 * lp.at_high[v] - 1)
            return q
    return -1


def _take_step(work: Pivoting, rate: float) -> None:
    """A weight is judged by how far its variable moves. `lp.before` gathers the rows' changes."""
    basis, lp, n, columns, step = work.basis, work.basis.lp, len(work.alpha), work.basis.by_column, work.step
    changed, count, entries = basis.stack, 0, 0
    solve(basis, step)
    for t in range(n):
        if step[t] != 0:
            j, change, step[t] = basis.pivot_column[t], step[t], 0.0
            lp.value[j], lp.weight[j] = lp.value[j] + change, max(lp.weight[j], rate * abs(change))
            _watch(work, j)
            for e in range(columns.start[j], columns.start[j + 1]):
                v = n + columns.index[e]
                changed[count] = v
                count += lp.before[v] == 0
                lp.before[v] += change * columns.value[e]
                lp.before[v] += 1e-300 if lp.before[v] == 0 else 0.0
            entries += 3 + columns.start[j + 1] - columns.start[j]
    for i in range(count):
        v = changed[i]
        lp.value[v], lp.weight[v] = lp.value[v] + lp.before[v], max(lp.weight[v], rate * abs(lp.before[v]))
        lp.before[v] = 0.0
        _watch(work, v)
    basis.counts[WORK] += 2 * entries + 4 * count + 8 * work.counts[_HITS] + n + 100


def _pivot(work: Pivoting, free: int, precision: float) -> int:
    basis, lp, alpha = work.basis, work.basis.lp, work.alpha
    p, gap = _price(work, free)
    work.counts[_BLOCKED] = -1
    if p < 0:
        return OPTIMAL
    if free >= 0 and lp.value[free] > lp.box[HIGH, free] + 300 * precision:
        return INFEASIBLE
    if p >= len(alpha):
        lp.floor[p], lp.ceiling[p] = lp.box[LOW, p], lp.box[HIGH, p]
    as_sum(basis, p, alpha)
    t = _ratio_test(work, p, gap)
    if t < 0:
        work.counts[_BLOCKED] = p
        return INFEASIBLE
    q = basis.tight[t]
    theta = lp.dual[q] / alpha[t]
    norm = 0.0
    for i in range(work.counts[_HITS]):
        v = basis.tight[work.hits[i]]
        norm += (alpha[work.hits[i]] * lp.size[v]) ** 2 if lp.floor[v] < lp.ceiling[v] else 0.0
        dual, least = lp.dual[v] - theta * alpha[work.hits[i]], 0.1 * lp.shift[v]
        lp.dual[v] = min(dual, -least) if lp.at_high[v] else max(dual, least)
    replace(basis, t, p, alpha, work.hits, work.counts[_HITS])
    lp.at_high[p], lp.shift[p], lp.weight[q], work.step[t] = gap < 0, _shift(lp, p, precision), lp.size[q], gap
    lp.weight[p] = math.sqrt(norm)
    lp.dual[p] = max(abs(theta), 0.1 * lp.shift[p]) * (1 if gap > 0 else -1)
    _take_step(work, 0.0 if work.counts[_FLIPS] else lp.weight[p] / abs(gap))
    lp.weight[q] = max(lp.size[q], lp.weight[p] / abs(alpha[t]))
    lp.pivots[0] += 1
    return _MOVED


def _with_objective(lp: Simplex, free: int) -> None:
    """Makes it basic, for which the factorisation drops some other column."""
    k, has_column, has_row = lp.order[0], False, False
    for i in range(k):
        has_column, has_row = has_column or lp.basic[i] == free, has_row or lp.active[i] == lp.objective_row
    if not (has_column and has_row):
        lp.basic[k], lp.active[k], lp.order[0] = free, lp.objective_row, k + 1


def _write_multipliers(work: Pivoting) -> None:
    basis, lp, n, p = work.basis, work.basis.lp, len(work.alpha), work.counts[_BLOCKED]
    as_sum(basis, p, work.alpha)
    sign = -1.0 if p >= 0 and lp.value[p] < lp.floor[p] else 1.0
    for row in range(len(lp.multipliers)):
        lp.multipliers[row] = 0.0
    for t in range(n):
        if basis.tight[t] >= n:
            lp.multipliers[basis.tight[t] - n] = sign * work.alpha[t]
    if p >= n:
        lp.multipliers[p - n] = -sign


@Kernel
def sparse_simplex(work: Pivoting, invert: bool, free: int, precision: float, limit: int) -> int:
    """As `dual_simplex`, but the limit is on work."""
    basis, lp = work.basis, work.basis.lp
    if invert or is_stale(basis) or (free >= 0 and basis.place[free] >= 0):
        if free >= 0:
            _with_objective(lp, free)
        factorise(basis)
    for v in range(len(basis.place)):
        lp.weight[v] = lp.size[v]
    _choose_ends(work, precision)
    _work_out_values(work, True)
    status, is_checked, limit = FAILED, False, limit + basis.counts[WORK]
    while basis.counts[WORK] < limit:
        if is_stale(basis) or is_full(basis):
            note_basis(basis)
            if not factorise(basis):
                _choose_ends(work, precision)
            _work_out_values(work, True)
        found = _pivot(work, free, precision)
        if found != _MOVED and is_checked:
            status = found
            break
        is_checked = found != _MOVED
        if is_checked:
            _work_out_values(work, False)
    note_basis(basis)
    _write_multipliers(work)
    return status


def _copy_state(work: Pivoting, back: bool) -> None:
    basis, lp, saved = work.basis, work.basis.lp, work.saved
    for t in range(len(basis.tight)):
        if back:
            basis.place[basis.tight[t]] = -1
        else:
            v = basis.tight[t]
            saved[0, t], saved[1, t], saved[2, t] = v, lp.dual[v], lp.at_high[v]
    for t in range(len(basis.tight) if back else 0):
        v = int(saved[0, t])
        basis.tight[t], basis.place[v], lp.dual[v], lp.at_high[v] = v, t, saved[1, t], int(saved[2, t])
    for v in range(len(basis.place)):
        if back:
            lp.value[v], lp.weight[v], work.is_outside[v] = saved[3, v], saved[4, v], 0
        else:
            saved[3, v], saved[4, v] = lp.value[v], lp.weight[v]
    work.counts[_OUTSIDE] = 0 if back else work.counts[_OUTSIDE]
    basis.counts[WORK] += 3 * len(basis.tight) + len(basis.place)


@Kernel
def try_splits(work: Pivoting, count: int, free: int, precision: float, limit: int) -> int:
    """Strong branching, just after an optimal solve. It stops at an infeasible side, and returns the number done."""
    basis, lp = work.basis, work.basis.lp
    if basis.counts[UPDATES] > 10:
        factorise(basis)
        note_basis(basis)
    _copy_state(work, False)
    updates, value, done = basis.counts[UPDATES], lp.value[free], 0
    while done < count:
        j = work.candidates[done]
        low, high, point = lp.floor[j], lp.ceiling[j], math.floor(lp.value[j])
        for side in range(2):
            lp.floor[j], lp.ceiling[j] = (point + 1.0, high) if side == LOW else (low, point + 0.0)
            _watch(work, j)
            status, pivots = _MOVED, 0
            while status == _MOVED and pivots < limit and not is_full(basis):
                status, pivots = _pivot(work, free, precision), pivots + 1
            work.gains[side, done] = INF if status == INFEASIBLE else max(lp.value[free] - value, 0.0)
            basis.counts[UPDATES] = updates
            _copy_state(work, True)
        lp.floor[j], lp.ceiling[j], done = low, high, done + 1
        if work.gains[LOW, done - 1] + work.gains[HIGH, done - 1] == INF:
            break
    return done
