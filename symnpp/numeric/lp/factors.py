"""A sparse basis, as the n×n matrix M of the *tight* constraints: the active rows, and the columns at a bound.

Each has a *place*. M = (updates)·L·U, where U's columns are numbered by the places of their pivots. Rows that are not
tight play no part, so they cost little and can be rewritten freely.
"""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW, Rows
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.inverse import Simplex
from symnpp.runtime.kernel import Floats, Ints, Record

#: Places in `Factors.counts`: the places that are filled, the updates, and the work in about nanoseconds.
FILLED, UPDATES, WORK, COUNTS = range(4)
#: In `Factors.place`, for a row that is still to be factorised.
_WAITING = -2


class Factors(Record):
    lp: Simplex
    #: The rows that are switched on, column by column.
    by_column: Rows
    #: The variable at each place, and each variable's place or -1.
    tight: Ints
    place: Ints
    #: At each place: the pivot's column and its inverse. For each column: the place of its pivot.
    pivot_column: Ints
    pivot: Floats
    pivot_place: Ints
    lower: Rows
    upper: Rows
    lower_columns: Rows
    upper_columns: Rows
    #: Each is the new row as a sum of the earlier ones. Its first entry is that of the row which it replaced.
    updates: Rows
    counts: Ints
    #: Scratch, for each variable.
    left: Ints
    owner: Ints
    stack: Ints
    work: Floats


def _less(value: float, change: float) -> float:
    """What cancels but for rounding is zero, which keeps vectors sparse."""
    return value - change if abs(value - change) > 1e-13 * abs(value) else 0.0


def _scatter(rows: Rows, row: int, factor: float, vector: Floats) -> int:
    index, value = rows.index, rows.value
    for e in range(rows.start[row], rows.start[row + 1]):
        vector[index[e]] = _less(vector[index[e]], factor * value[e])
    return 3 + rows.start[row + 1] - rows.start[row]


def transpose(rows: Rows, count: int, into: Rows, width: int) -> None:
    for j in range(width + 2):
        into.start[j] = 0
    for e in range(rows.start[count]):
        into.start[rows.index[e] + 2] += 1
    for j in range(width):
        into.start[j + 2] += into.start[j + 1]
    for row in range(count):
        for e in range(rows.start[row], rows.start[row + 1]):
            at = into.start[rows.index[e] + 1]
            into.index[at], into.value[at], into.start[rows.index[e] + 1] = row, rows.value[e], at + 1


def _settle(basis: Factors, v: int, j: int, pivot: float, lower_end: int, upper_end: int) -> None:
    t = basis.counts[FILLED]
    basis.tight[t], basis.place[v], basis.pivot_column[t], basis.pivot_place[j] = v, t, j, t
    basis.pivot[t], basis.lower.start[t + 1], basis.upper.start[t + 1] = 1 / pivot, lower_end, upper_end
    basis.counts[FILLED] = t + 1


def _settle_column(basis: Factors, j: int) -> None:
    t = basis.counts[FILLED]
    _settle(basis, j, j, 1.0, basis.lower.start[t], basis.upper.start[t])


def _settle_singleton(basis: Factors, row: int, j: int) -> bool:
    """For a row that needs no elimination. False if its entry in column j is too small."""
    lp, lower, upper, t = basis.lp, basis.lower, basis.upper, basis.counts[FILLED]
    below, above, pivot, v = lower.start[t], upper.start[t], 0.0, len(basis.tight) + row
    for e in range(lp.rows.start[row], lp.rows.start[row + 1]):
        column, a = lp.rows.index[e], lp.rows.value[e]
        s = basis.pivot_place[column]
        if column == j:
            pivot += a
        elif a != 0 and s >= 0:
            lower.index[below], lower.value[below], below = s, a * basis.pivot[s], below + 1
        elif a != 0:
            upper.index[above], upper.value[above], above = column, a, above + 1
    if not abs(pivot) * lp.size[j] > 1e-13 * lp.size[v]:
        return False
    _settle(basis, v, j, pivot, below, above)
    return True


def _peel_columns(basis: Factors) -> None:
    """A column that is in one row only. `left` counts its rows, and `owner` adds up their numbers."""
    rows, left, owner, stack, n, top = basis.lp.rows, basis.left, basis.owner, basis.stack, len(basis.tight), 0
    for j in range(n):
        if basis.pivot_place[j] < 0 and left[j] == 1:
            stack[top], top = j, top + 1
    done = 0
    while done < top:
        j, done = stack[done], done + 1
        row = owner[j]
        if left[j] == 1 and _settle_singleton(basis, row, j):
            for e in range(rows.start[row], rows.start[row + 1]):
                column = rows.index[e]
                if rows.value[e] != 0 and basis.pivot_place[column] < 0:
                    left[column], owner[column] = left[column] - 1, owner[column] - row
                    if left[column] == 1:
                        stack[top], top = column, top + 1


def _peel_rows(basis: Factors, count: int) -> None:
    """A row with one column left."""
    lp, left, owner, stack, n, top = basis.lp, basis.left, basis.owner, basis.stack, len(basis.tight), 0
    for i in range(count):
        row = lp.active[i]
        if basis.place[n + row] == _WAITING and left[n + row] == 1:
            stack[top], top = row, top + 1
    while top:
        top -= 1
        row, j = stack[top], owner[n + stack[top]]
        if left[n + row] == 1 and _settle_singleton(basis, row, j):
            for e in range(basis.by_column.start[j], basis.by_column.start[j + 1]):
                v = n + basis.by_column.index[e]
                if basis.place[v] == _WAITING:
                    left[v], owner[v] = left[v] - 1, owner[v] - j
                    if left[v] == 1:
                        stack[top], top = v - n, top + 1


def _eliminate(basis: Factors, row: int, first: int) -> None:
    """By the pivots from place `first` on. The new one is a large entry whose column has few rows still to come."""
    lp, lower, upper, work, listed = basis.lp, basis.lower, basis.upper, basis.work, basis.stack
    t, v, marks, count = basis.counts[FILLED], len(basis.tight) + row, basis.owner, 0
    below, above, start = lower.start[t], upper.start[t], t
    for e in range(lp.rows.start[row], lp.rows.start[row + 1]):
        j, a = lp.rows.index[e], lp.rows.value[e]
        s = basis.pivot_place[j]
        if a != 0 and 0 <= s < first:
            lower.index[below], lower.value[below], below = s, a * basis.pivot[s], below + 1
        elif a != 0:
            work[j], start, basis.left[j] = work[j] + a, min(start, s) if s >= 0 else start, basis.left[j] - 1
            if s < 0 and marks[j] != -v:
                marks[j], listed[count], count = -v, j, count + 1
    for s in range(start, t):
        if work[basis.pivot_column[s]] != 0:
            factor, work[basis.pivot_column[s]] = work[basis.pivot_column[s]] * basis.pivot[s], 0.0
            lower.index[below], lower.value[below], below = s, factor, below + 1
            for e in range(upper.start[s], upper.start[s + 1]):
                j = upper.index[e]
                work[j] = _less(work[j], factor * upper.value[e])
                if basis.pivot_place[j] < 0 and marks[j] != -v:
                    marks[j], listed[count], count = -v, j, count + 1
            basis.counts[WORK] += 2 * (upper.start[s + 1] - upper.start[s])
    largest, best, pivot = 0.0, -1, 0.0
    for i in range(count):
        largest = max(largest, abs(work[listed[i]]) * lp.size[listed[i]])
    for i in range(count if largest > 1e-12 * lp.size[v] else 0):
        j = listed[i]
        if abs(work[j]) * lp.size[j] >= 0.05 * largest and (best < 0 or basis.left[j] < basis.left[best]):
            best, pivot = j, work[j]
    for i in range(count):
        j = listed[i]
        if work[j] != 0 and j != best:
            upper.index[above], upper.value[above], above = j, work[j], above + 1
        work[j] = 0.0
    basis.counts[WORK] += t - start + 4 * count
    if best >= 0:
        _settle(basis, v, best, pivot, below, above)


def _count_entries(basis: Factors) -> int:
    """Lists the active rows that are switched on, and returns their number."""
    lp, left, owner, n, count = basis.lp, basis.left, basis.owner, len(basis.tight), 0
    for i in range(lp.order[0]):
        row = lp.active[i]
        if (lp.box[LOW, n + row] > -INF or lp.box[HIGH, n + row] < INF) and basis.place[n + row] == -1:
            lp.active[count], basis.place[n + row], count = row, _WAITING, count + 1
            entries, total = 0, 0
            for e in range(lp.rows.start[row], lp.rows.start[row + 1]):
                j = lp.rows.index[e]
                if lp.rows.value[e] != 0 and basis.pivot_place[j] < 0:
                    left[j], owner[j], entries, total = left[j] + 1, owner[j] + row, entries + 1, total + j
            left[n + row], owner[n + row] = entries, total
    return count


def factorise(basis: Factors) -> bool:
    """For `lp.basic` and `lp.active`. False if rows were left out, as switched off or dependent on others."""
    lp, n = basis.lp, len(basis.tight)
    basis.counts[FILLED] = basis.counts[UPDATES] = 0
    for v in range(len(basis.place)):
        basis.place[v] = -1
    for j in range(n):
        basis.pivot_place[j], basis.left[j], basis.owner[j] = 0, 0, 0
    for i in range(lp.order[0]):
        basis.pivot_place[lp.basic[i]] = -1
    for j in range(n):
        if basis.pivot_place[j] == 0:
            _settle_column(basis, j)
    count = _count_entries(basis)
    _peel_columns(basis)
    _peel_rows(basis, count)
    first, most, room = basis.counts[FILLED], 2, len(basis.lower.index) - 2 * n
    while most < 3 * n:
        waiting = 0
        for i in range(count):
            row, t = lp.active[i], basis.counts[FILLED]
            if basis.place[n + row] == _WAITING and basis.left[n + row] > most:
                lp.active[waiting], waiting = row, waiting + 1
            elif basis.place[n + row] == _WAITING:
                basis.place[n + row] = -1
                if max(basis.lower.start[t], basis.upper.start[t]) < room:
                    _eliminate(basis, row, first)
        count, most = waiting, most + 1 + most // 3 if waiting else 3 * n
    is_whole = basis.counts[FILLED] == n
    for j in range(0 if is_whole else n):
        if basis.pivot_place[j] < 0:
            _settle_column(basis, j)
    for e in range(basis.upper.start[n]):
        basis.upper.index[e] = basis.pivot_place[basis.upper.index[e]]
    transpose(basis.lower, n, basis.lower_columns, n)
    transpose(basis.upper, n, basis.upper_columns, n)
    basis.counts[WORK] += 25 * n + 14 * (basis.lower.start[n] + basis.upper.start[n])
    return is_whole


def note_basis(basis: Factors) -> None:
    """Writes `basic`, `active`, `order` and `position`, which is how others see it."""
    lp, n, basic, active = basis.lp, len(basis.tight), 0, 0
    for v in range(len(basis.place)):
        lp.position[v] = -1
    for j in range(n):
        if basis.place[j] < 0:
            lp.basic[basic], lp.position[j], basic = j, basic, basic + 1
        if basis.tight[j] >= n:
            lp.active[active], lp.position[basis.tight[j]], active = basis.tight[j] - n, active, active + 1
    lp.order[0] = basic


def as_sum(basis: Factors, p: int, alpha: Floats) -> None:
    """Writes variable p, or the cost if p is -1, as Σ alpha·(the tight variable at each place)."""
    lp, updates, n, work = basis.lp, basis.updates, len(basis.tight), 0
    for t in range(n):
        alpha[t] = 0.0
    for j in range(n if p < 0 else 0):
        alpha[basis.pivot_place[j]] = lp.cost[j]
    for e in range(lp.rows.start[p - n], lp.rows.start[p - n + 1]) if p >= n else range(0):
        alpha[basis.pivot_place[lp.rows.index[e]]] += lp.rows.value[e]
    if 0 <= p < n:
        alpha[basis.pivot_place[p]] = 1.0
    for t in range(n):
        if alpha[t] != 0:
            alpha[t] *= basis.pivot[t]
            work += _scatter(basis.upper, t, alpha[t], alpha)
    for t in range(n - 1, -1, -1):
        if alpha[t] != 0:
            work += _scatter(basis.lower, t, alpha[t], alpha)
    for u in range(basis.counts[UPDATES]):
        t = updates.index[updates.start[u]]
        if alpha[t] != 0:
            share = alpha[t] / updates.value[updates.start[u]]
            work += _scatter(updates, u, share, alpha)
            alpha[t] = share
    basis.counts[WORK] += 2 * work + n


def solve(basis: Factors, vector: Floats) -> None:
    """From changes of the tight variables to those of the columns. Column j's is left at `pivot_place[j]`."""
    updates, n, work = basis.updates, len(basis.tight), 0
    for u in range(basis.counts[UPDATES] - 1, -1, -1):
        first, total, size = updates.start[u], 0.0, 0.0
        for e in range(first + 1, updates.start[u + 1]):
            term = updates.value[e] * vector[updates.index[e]]
            total, size = total + term, size + abs(term)
        total = vector[updates.index[first]] - total
        vector[updates.index[first]] = total / updates.value[first] if abs(total) > 1e-14 * size else 0.0
    for t in range(n):
        if vector[t] != 0:
            work += _scatter(basis.lower_columns, t, vector[t], vector)
    for t in range(n - 1, -1, -1):
        if vector[t] != 0:
            vector[t] *= basis.pivot[t]
            work += _scatter(basis.upper_columns, t, vector[t], vector)
    basis.counts[WORK] += 2 * work + n + updates.start[basis.counts[UPDATES]]


def replace(basis: Factors, t: int, p: int, alpha: Floats, places: Ints, count: int) -> None:
    """Puts variable p at place t. `alpha` is p as a sum, with its entries at so many `places`."""
    updates, u = basis.updates, basis.counts[UPDATES]
    end = updates.start[u] + 1
    updates.index[end - 1], updates.value[end - 1] = t, alpha[t]
    for i in range(count):
        if places[i] != t:
            updates.index[end], updates.value[end], end = places[i], alpha[places[i]], end + 1
    updates.start[u + 1], basis.counts[UPDATES] = end, u + 1
    basis.place[basis.tight[t]] = -1
    basis.tight[t], basis.place[p] = p, t


def is_full(basis: Factors) -> bool:
    updates, u = basis.updates, basis.counts[UPDATES]
    return u + 2 >= len(updates.start) or updates.start[u] + len(basis.tight) >= len(updates.index)


def is_stale(basis: Factors) -> bool:
    """Whether the updates have come to cost more than factorising again."""
    n, u = len(basis.tight), basis.counts[UPDATES]
    return u >= 100 or u * basis.updates.start[u] > 60 * (3 * n + basis.lower.start[n] + basis.upper.start[n])
