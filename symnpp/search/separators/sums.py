"""Chooses the sums of rows that are rounded: Gomory's, from the basis, and short chains as in Marchand and Wolsey's."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.factors import Factors, as_sum
from symnpp.numeric.lp.simplex import activity
from symnpp.runtime.kernel import Floats, Ints, Kernel, Record
from symnpp.search.separators.draft import LISTED, WORK, add_variable, clear, is_full
from symnpp.search.separators.rounding import Rounding, round_sum

_LONGEST_CHAIN, _LONGEST_ROW = 5, 200


class Sums(Record):
    rounding: Rounding
    basis: Factors
    alpha: Floats
    #: For each column and row: its distance from the nearer end.
    slack: Floats
    #: For each continuous column: a row that bounds it by one whole column and is nearer than its ends, or -1.
    switch: Ints


def _measure(work: Sums) -> None:
    draft, n, slack = work.rounding.draft, len(work.alpha), work.slack
    rows, is_whole = draft.rows, work.rounding.is_whole
    for v in range(len(slack)):
        if v >= n:
            draft.x[v] = activity(rows, draft.x, v - n)
        else:
            work.switch[v] = -1
        slack[v] = max(min(draft.x[v] - draft.box[LOW, v], draft.box[HIGH, v] - draft.x[v]), 0.0)
        e = rows.start[v - n] if v >= n else 0
        if v >= n and rows.start[v - n + 1] == e + 2 and slack[v] < INF:
            e, other = (e + 1, e) if is_whole[rows.index[e]] else (e, e + 1)
            j = rows.index[e]
            if not is_whole[j] and is_whole[rows.index[other]] and rows.value[e] != 0 and rows.value[other] != 0:
                distance = slack[v] / abs(rows.value[e])
                if distance < slack[j] + 1e-9:
                    slack[j], work.switch[j] = distance, v
    draft.counts[WORK] += 3 * len(rows.index)


def _entry(work: Sums, v: int, j: int) -> float:
    rows, row, total = work.rounding.draft.rows, v - len(work.alpha), 0.0
    for e in range(rows.start[row], rows.start[row + 1]):
        total += rows.value[e] if rows.index[e] == j else 0.0
    return total


def _add_up(work: Sums, count: int) -> None:
    clear(work.rounding.draft)
    for i in range(count):
        add_variable(work.rounding.draft, work.rounding.used[i], work.rounding.weights[i])


def _is_used(work: Sums, count: int, v: int) -> bool:
    found = False
    for i in range(count):
        found = found or work.rounding.used[i] == v
    return found


def _with_switches(work: Sums, count: int) -> int:
    rounding, draft, total = work.rounding, work.rounding.draft, count
    for i in range(draft.counts[LISTED]):
        j = draft.listed[i]
        v = work.switch[j]
        if v >= 0 and abs(draft.total[j]) > 1e-9 * draft.size[j] and not _is_used(work, count, v):
            rounding.used[total], rounding.weights[total] = v, -draft.total[j] / _entry(work, v, j)
            add_variable(draft, v, rounding.weights[total])
            total += 1
    return total


def _next_link(work: Sums, count: int) -> tuple[int, float]:
    """A tight row that cancels the continuous column which is furthest from its ends, and its weight."""
    draft, columns, n = work.rounding.draft, work.basis.by_column, len(work.alpha)
    best, weight, furthest = -1, 0.0, 1e-6
    for i in range(draft.counts[LISTED]):
        j = draft.listed[i]
        distance = abs(draft.total[j]) * min(work.slack[j], 1e10)
        if distance > furthest and abs(draft.total[j]) > 1e-9 * draft.size[j] and not work.rounding.is_whole[j]:
            least = INF
            for e in range(columns.start[j], columns.start[j + 1]):
                row = columns.index[e]
                length = draft.rows.start[row + 1] - draft.rows.start[row]
                cost = work.slack[n + row] / abs(columns.value[e]) / min(work.slack[j], 1e10) + 1e-3 * length
                if cost < min(least, 0.3) and row != work.basis.lp.objective_row and not _is_used(work, count, n + row):
                    least, best, weight, furthest = cost, n + row, -draft.total[j] / columns.value[e], distance
            draft.counts[WORK] += 8 * (columns.start[j + 1] - columns.start[j])
    return best, weight


@Kernel
def round_chains(work: Sums, rows: int, longest: int, budget: int) -> None:
    """From each of the first so many rows that is tight."""
    rounding, draft, n = work.rounding, work.rounding.draft, len(work.alpha)
    _measure(work)
    budget += draft.counts[WORK]
    for row in range(rows):
        v, weight, count = n + row, 1.0, 0
        if not work.slack[v] < 0.02 * draft.unit[v] or draft.rows.start[row + 1] - draft.rows.start[row] > _LONGEST_ROW:
            continue
        while v >= 0 and count < _LONGEST_CHAIN and draft.counts[WORK] < budget and not is_full(draft):
            rounding.used[count], rounding.weights[count], count = v, weight, count + 1
            _add_up(work, count)
            v, weight = _next_link(work, count)
            if round_sum(rounding, _with_switches(work, count), longest):
                break


@Kernel
def round_basis(work: Sums, longest: int, budget: int) -> None:
    """Gomory's cuts, just after `round_chains`."""
    rounding, draft, basis, n = work.rounding, work.rounding.draft, work.basis, len(work.alpha)
    budget += draft.counts[WORK]
    for i in range(n):
        j, count = (i + budget) % n, 0
        is_fractional = abs(draft.x[j] - np.rint(draft.x[j])) > 0.03
        if rounding.is_whole[j] and is_fractional and basis.place[j] < 0 and draft.counts[WORK] < budget:
            as_sum(basis, j, work.alpha)
            for t in range(n):
                v = basis.tight[t]
                if v >= n and abs(work.alpha[t]) * draft.unit[v] > 1e-10:
                    rounding.used[count], rounding.weights[count], count = v, work.alpha[t], count + 1
            draft.counts[WORK] += 3 * n
            if count <= 3 * longest and not is_full(draft):
                _add_up(work, count)
                round_sum(rounding, count, longest)
