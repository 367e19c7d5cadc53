"""Chooses the column to split, and where."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.arrays import (
    ALPHA,
    FIRST,
    HIGH,
    INTEGER,
    KIND,
    LOW,
    NEEDS,
    NONZERO,
    OVER,
    PARITY,
    PRODUCT,
    QUOTIENT,
    RESULT,
    SECOND,
    UNDER,
)
from symnpp.kernel import Floats, FloatTable, IntTable, Kernel, helper
from symnpp.relax.curves import value_at
from symnpp.relax.rounding import INF

#: Rows of the history table, which has a place for each column and a last one for all together. GAIN and COUNT are
#: followed by the same for the other side, and all four repeat from SPATIAL for splits that were not of a fractional
#: integer. A gain is per unit of what was promised. SCORE and KINKED (a pole or corner at zero) are scratch.
GAIN, COUNT, SPATIAL, SCORE, KINKED = 0, 2, 4, 8, 9
#: No infinite range is split further out than this.
FARTHEST = 1e18


@helper
def split_point(low: float, high: float, at: float, whole: bool, at_zero: bool) -> float:
    """Where to split a range near `at`, or NaN if it is too small or too far out. A whole k leaves k+1 to the right."""
    if not high - low > (0.5 if whole else 1e-13 * max(low, -high, 0.0) + 1e-120):
        return math.nan
    if max(low, -high) > (FARTHEST if high - low == INF else 1e140):
        return math.nan
    sign, near, far = (1.0, low, high) if low + high >= 0 or low == -INF and high == INF else (-1.0, -high, -low)
    if low < 0 < high and (at_zero or high - low > 1e7):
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


@helper
def _expected(history: FloatTable, side: int, j: int) -> float:
    """The mean gain on this side of this column, leaning on the mean over all columns while little is known."""
    overall = (history[GAIN + side, -1] + 1e-9) / (history[COUNT + side, -1] + 1e-9)
    return (history[GAIN + side, j] + 0.3 * overall) / (history[COUNT + side, j] + 0.3)


@Kernel
def learn(history: FloatTable, column: int, side: int, promise: float, gain: float) -> None:
    """Records what a split gained on one side."""
    if promise < 0:
        side, gain = side + SPATIAL, min(max(gain, 0.0) / -promise, 3.0)
    else:
        gain = max(gain, 0.0) / max(promise, 0.02)
    if gain < 1e100:
        for j in (column, history.shape[1] - 1):
            history[GAIN + side, j] += gain
            history[COUNT + side, j] += 1


@helper
def _relative_width(root: FloatTable, box: FloatTable, j: int) -> float:
    width = box[HIGH, j] - box[LOW, j]
    whole = min(root[HIGH, j] - root[LOW, j], 1e3 * max(1.0, box[LOW, j], -box[HIGH, j]))
    return max(min(width / whole, 1e3), 1e-30) if width > 0 else 0.0


@helper
def _score_relations(
    relations: IntTable,
    shapes: FloatTable,
    root: FloatTable,
    box: FloatTable,
    x: Floats,
    prices: Floats,
    history: FloatTable,
    scale: float,
) -> None:
    """Credits each relation's error at x, at its price, to the columns that would reduce it.

    Columns that have been split least get most credit, which keeps the search from slicing one of them ever thinner.
    """
    for r in range(len(relations)):
        kind, w, a, b = relations[r, KIND], relations[r, RESULT], relations[r, FIRST], relations[r, SECOND]
        at = min(max(x[a], box[LOW, a]), box[HIGH, a])
        true = at * x[b] if kind >= PRODUCT else value_at(kind, shapes[r, ALPHA], relations[r, PARITY], at)
        error = min(abs(true - x[w]), 1e30)
        if not relations[r, NEEDS] & (UNDER if true > x[w] else OVER) or not error > 1e-13 * abs(x[w]):
            continue
        felt = prices[w] if kind != QUOTIENT else -prices[a] / (x[b] if x[b] else 1e-9)
        score = error * max(0.0, min(felt if true > x[w] else -felt, 1e100))
        score += scale * error / (error + abs(x[w]) + min(root[HIGH, w] - root[LOW, w], 1.0) + 1e-100)
        first = _relative_width(root, box, a)
        second = _relative_width(root, box, b) if kind >= PRODUCT else 0.0
        if first + second > 0:
            widest = max(first, second)
            history[SCORE, a] += score * (first / widest) ** 2 * first**0.75
            if kind >= PRODUCT:
                history[SCORE, b] += score * (second / widest) ** 2 * second**0.75
        if relations[r, PARITY] and shapes[r, ALPHA] <= 1:
            history[KINKED, a] = 1.0


@Kernel
def choose(
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    root: FloatTable,
    box: FloatTable,
    x: Floats,
    prices: Floats,
    history: FloatTable,
    variables: int,
    solved: bool,
    scale: float,
) -> tuple[int, float, float, float]:
    """(column, point, promise below, promise above). The column is -1 if none can be split.

    A fractional integer comes first, by pseudo-costs. Then comes the column with most relaxation error to its name.
    Failing those, the widest range is split. `scale` is the weight of an error that the objective does not feel.
    A promise is an integer's distance to its new bound, or else the negative of the column's error.
    """
    best, best_score, best_point = -1, 0.0, 0.0
    for j in range(variables if solved else 0):
        below = x[j] - np.floor(x[j])
        if columns[j, INTEGER] and 1e-7 < below < 1 - 1e-7 and box[LOW, j] < x[j] < box[HIGH, j] and abs(x[j]) < 1e9:
            down, up = below * _expected(history, HIGH, j), (1 - below) * _expected(history, LOW, j)
            score = max(down, 1e-3 * up) * max(up, 1e-3 * down) + 1e-100 * below * (1 - below)
            if score > best_score:
                best, best_score = j, score
    if best >= 0:
        below = x[best] - np.floor(x[best])
        return best, np.floor(x[best]), below, 1 - below
    for j in range(len(columns)):
        history[SCORE, j] = history[KINKED, j] = 0.0
    if solved:
        _score_relations(relations, shapes, root, box, x, prices, history, scale)
    for attempt in range(2):
        for j in range(len(columns)):
            score = history[SCORE, j]
            if score > 0:
                down, up = _expected(history, SPATIAL + HIGH, j), _expected(history, SPATIAL + LOW, j)
                score *= np.sqrt((0.1 + down) * (0.1 + up))
            if score > best_score:
                at_zero = history[KINKED, j] > 0 or columns[j, NONZERO] != 0
                at = x[j] if math.isfinite(x[j]) else 0.0
                point = split_point(box[LOW, j], box[HIGH, j], at, columns[j, INTEGER] != 0, at_zero)
                if not math.isnan(point):
                    best, best_score, best_point = j, score, point
        if best >= 0 or attempt:
            break
        for j in range(len(columns)):
            history[SCORE, j] = _relative_width(root, box, j) if j < variables and columns[j, INTEGER] else 0.0
        for r in range(len(relations)):
            for place in range(FIRST, SECOND + 1 if relations[r, KIND] >= PRODUCT else SECOND):
                history[SCORE, relations[r, place]] = _relative_width(root, box, relations[r, place])
    promise = -history[SCORE, best] if best >= 0 and not attempt else 0.0
    return best, best_point, promise, promise
