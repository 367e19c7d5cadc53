"""Chooses the column to split, and where."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, OVER, UNDER, Columns, Groups, Relations
from symnpp.canonical.lifting.groups import ENVELOPE
from symnpp.model.functions.ranges import STAIRS, shape_on, value_at
from symnpp.model.functions.rounding import INF
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record

#: Rows of the history table, which has a place for each column and a last one for all together. GAIN and COUNT are
#: followed by the same for the other side, and all four repeat from SPATIAL for splits that were not of a fractional
#: integer. A gain is per unit of what was promised.
GAIN, COUNT, SPATIAL, HISTORY_ROWS = 0, 2, 4, 8
#: No infinite range is split further out than this.
FARTHEST = 1e18


class Branching(Record):
    relations: Relations
    groups: Groups
    columns: Columns
    variables: int
    root: FloatTable
    box: FloatTable
    x: Floats
    prices: Floats
    #: As in `GroupSlots`.
    errors: Floats
    losses: Floats
    history: FloatTable
    #: Scratch, for each column: its claim to be split, and a pole or corner in its range or else NaN.
    score: Floats
    kink: Floats
    #: By side, what strong branching has just found for each column, or else NaN.
    tried: FloatTable


def split_point(low: float, high: float, at: float, whole: bool, kink: float) -> float:
    """Where to split a range near `at`, or NaN if it is too small or too far out. A whole k leaves k+1 to the right."""
    if not high - low > (0.5 if whole else 1e-13 * max(low, -high, 0.0) + 1e-120):
        return math.nan
    if max(low, -high) > (FARTHEST if high - low == INF else 1e140):
        return math.nan
    sign, near, far = (1.0, low, high) if low + high >= 0 or low == -INF and high == INF else (-1.0, -high, -low)
    if low < kink < high:
        point = kink
    elif low < 0 < high and high - low > 1e7:
        point = 0.0
    elif far > 1e7 * max(near, 1.0):
        point = sign * min(max(sign * at, 4 * near, 1.0), 100 * max(near, 1.0))
    elif near >= 0 and far < 1e-7 and near < 1e-6 * far:
        point = sign * far * 1e-4
    else:
        middle = (low + high) / 2
        point = min(max(0.7 * at + 0.3 * middle, low + 0.2 * (high - low)), high - 0.2 * (high - low))
    if whole:
        return min(max(np.floor(point), low), high - 1) if abs(point) < 4e15 else math.nan
    return point


def _expected(history: FloatTable, side: int, j: int) -> float:
    """The mean gain on this side of this column, leaning on the mean over all columns while little is known."""
    overall = (history[GAIN + side, -1] + 1e-9) / (history[COUNT + side, -1] + 1e-9)
    return (history[GAIN + side, j] + 0.3 * overall) / (history[COUNT + side, j] + 0.3)


@Kernel
def learn(work: Branching, column: int, side: int, promise: float, gain: float) -> None:
    """Records what a split gained on one side."""
    history = work.history
    if promise < 0:
        side, gain = side + SPATIAL, min(max(gain, 0.0) / -promise, 3.0)
    else:
        gain = max(gain, 0.0) / max(promise, 0.02)
    if gain < 1e100:
        for j in (column, history.shape[1] - 1):
            history[GAIN + side, j] += gain
            history[COUNT + side, j] += 1


def _relative_width(root: FloatTable, box: FloatTable, j: int) -> float:
    width = box[HIGH, j] - box[LOW, j]
    whole = min(root[HIGH, j] - root[LOW, j], 1e3 * max(1.0, box[LOW, j], -box[HIGH, j]))
    return max(min(width / whole, 1e3), 1e-30) if width > 0 else 0.0


def _score_relations(work: Branching, scale: float) -> None:
    """Credits each relation's error at x, at its price, to the columns that would reduce it.

    Columns that have been split least get most credit, which keeps the search from slicing one of them ever thinner.
    """
    relations, root, box, x = work.relations, work.root, work.box, work.x
    for r in range(relations.count):
        kind, w, a, b = relations.kind[r], relations.result[r], relations.first[r], relations.second[r]
        at = min(max(x[a], box[LOW, a]), box[HIGH, a])
        true = at * x[b] if kind >= PRODUCT else value_at(kind, relations.alpha[r], at)
        error = min(abs(true - x[w]), 1e30)
        if not relations.needs[r] & (UNDER if true > x[w] else OVER) or not error > 1e-13 * abs(x[w]):
            continue
        felt = work.prices[w] if kind != QUOTIENT else -work.prices[a] / (x[b] if x[b] else 1e-9)
        score = error * max(0.0, min(felt if true > x[w] else -felt, 1e100))
        score += scale * error / (error + abs(x[w]) + min(root[HIGH, w] - root[LOW, w], 1.0) + 1e-100)
        if STAIRS[kind]:  # only a split of its value separates the two sides of a jump
            work.score[w], work.kink[w] = work.score[w] + score, min(true, np.rint(x[w])) + 0.5
            continue
        first = _relative_width(root, box, a)
        second = _relative_width(root, box, b) if kind >= PRODUCT else 0.0
        if first + second > 0:
            widest = max(first, second)
            work.score[a] += score * (first / widest) ** 2 * first**0.75
            if kind >= PRODUCT:
                work.score[b] += score * (second / widest) ** 2 * second**0.75
        if kind < PRODUCT and math.isnan(work.kink[a]):
            work.kink[a] = shape_on(kind, relations.alpha[r], box[LOW, a], box[HIGH, a])[2]


def _score_groups(work: Branching, scale: float) -> None:
    """A convex group needs tangents and not splits, so it only has a small say."""
    groups = work.groups
    for g in range(groups.count):
        first, last, error = groups.start[g], groups.start[g + 1], abs(work.errors[g])
        size = abs(work.x[groups.column[first]]) * (abs(groups.weight[first]) if groups.kind[g] == ENVELOPE else 1.0)
        score = work.losses[g] + scale * error / (error + size + 1.0)
        score *= 1.0 if groups.kind[g] == ENVELOPE else 0.1 / (last - first)
        for e in range(last - 1 if groups.kind[g] == ENVELOPE else first + 1, last if error else 0):
            work.score[groups.column[e]] += score * _relative_width(work.root, work.box, groups.column[e]) ** 0.75


def _is_decision(work: Branching, j: int) -> bool:
    """An integer variable, or the value of stairs."""
    r = -1 - work.columns.definition[j]
    return work.columns.integer[j] != 0 and (j < work.variables or (r >= 0 and STAIRS[work.relations.kind[r]]))


def _integer_score(work: Branching, j: int) -> float:
    """For a fractional column. It is 0 unless that is a decision."""
    x, history = work.x[j], work.history
    if not (_is_decision(work, j) and work.box[LOW, j] < x < work.box[HIGH, j] and abs(x) < 1e9):
        return 0.0
    below, down, up = x - np.floor(x), work.tried[HIGH, j], work.tried[LOW, j]
    if math.isnan(down):
        down, up = below * _expected(history, HIGH, j), (1 - below) * _expected(history, LOW, j)
    return max(down, 1e-3 * up) * max(up, 1e-3 * down) + 1e-100 * below * (1 - below)


@Kernel
def score_unreliable(work: Branching, reliable: int) -> int:
    """Scores the fractional decisions with fewer gains than this on a side, and returns their number."""
    count = 0
    for j in range(work.columns.count):
        is_new = min(work.history[COUNT + LOW, j], work.history[COUNT + HIGH, j]) < reliable
        work.score[j] = _integer_score(work, j) if is_new and 1e-5 < work.x[j] - np.floor(work.x[j]) < 1 - 1e-5 else 0.0
        count += work.score[j] > 0
    return count


@Kernel
def choose(work: Branching, solved: bool, scale: float) -> tuple[int, float, float, float]:
    """(column, point, promise below, promise above). The column is -1 if none can be split.

    A fractional integer comes first, by pseudo-costs. Then comes the column with most relaxation error to its name.
    Failing those, the widest range is split. `scale` is the weight of an error that the objective does not feel.
    A promise is an integer's distance to its new bound, or else the negative of the column's error.
    """
    relations, root, box, x = work.relations, work.root, work.box, work.x
    columns, history = work.columns, work.history
    best, best_score, best_point = -1, 0.0, 0.0
    for j in range(columns.count if solved else 0):
        below = x[j] - np.floor(x[j])
        score = _integer_score(work, j) if 1e-7 < below < 1 - 1e-7 else 0.0
        if score > best_score:
            best, best_score = j, score
    if best >= 0:
        below = x[best] - np.floor(x[best])
        return best, np.floor(x[best]), below, 1 - below
    for j in range(columns.count):
        work.score[j], work.kink[j] = 0.0, 0.0 if columns.nonzero[j] else math.nan
    if solved:
        _score_relations(work, scale)
        _score_groups(work, scale)
    for attempt in range(2):
        for j in range(columns.count):
            score = work.score[j]
            if score > 0:
                down, up = _expected(history, SPATIAL + HIGH, j), _expected(history, SPATIAL + LOW, j)
                score *= np.sqrt((0.1 + down) * (0.1 + up))
            if score > best_score:
                at = x[j] if math.isfinite(x[j]) else 0.0
                point = split_point(box[LOW, j], box[HIGH, j], at, columns.integer[j] != 0, work.kink[j])
                if not math.isnan(point):
                    best, best_score, best_point = j, score, point
        if best >= 0 or attempt:
            break
        for j in range(columns.count):
            work.score[j] = _relative_width(root, box, j) if _is_decision(work, j) else 0.0
        for r in range(relations.count):
            for j in (relations.first[r], relations.second[r] if relations.second[r] >= 0 else relations.first[r]):
                work.score[j] = work.score[j] if STAIRS[relations.kind[r]] else _relative_width(root, box, j)
    promise = -work.score[best] if best >= 0 and not attempt else 0.0
    return best, best_point, promise, promise
