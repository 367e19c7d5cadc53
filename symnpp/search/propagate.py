"""Interval propagation, forwards and backwards, through the fixed rows and the relations."""

from __future__ import annotations

from symnpp.canonical.arrays import (
    ALPHA,
    EXP,
    FIRST,
    HIGH,
    KIND,
    LOG,
    LOW,
    NONZERO,
    PARITY,
    PRODUCT,
    RESULT,
    SECOND,
    XLOG,
)
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel, helper
from symnpp.relax.rounding import FEW_ROUNDINGS, INF, ROUNDED_POWER, curve_end, curve_error, outward, times
from symnpp.search.deduce import EMPTY, record, squeeze, tighten


@helper
def _xlog_range(low: float, high: float) -> tuple[float, float]:
    """y·ln y falls to -1/e at y = 1/e, then rises. From y = e on it is at least y, which bounds its preimage."""
    least, most = -0.3678794411714424, -INF
    for end in (max(low, 0.0), max(high, 0.0)):
        most = max(most, curve_end(XLOG, 1.0, end, FEW_ROUNDINGS, 1.0))
    if low > 0.36788 or high < 0.36787:
        least = curve_end(XLOG, 1.0, low if low > 0.36788 else max(high, 0.0), FEW_ROUNDINGS, -1.0)
    return least, most


@helper
def _curve_range(
    kind: int, alpha: float, parity: int, low: float, high: float, back: bool, ends: FloatTable, j: int
) -> tuple[float, float]:
    """The hull of f([low, high]), or with `back` of its preimage, within column j's range.

    A power is taken one sign of y at a time, as it is monotone on each.
    """
    if kind == EXP or kind == LOG:
        kind = kind if not back else EXP + LOG - kind
        if kind == LOG and high <= 0:
            return INF, -INF
        return curve_end(kind, 1.0, low, FEW_ROUNDINGS, -1.0), curve_end(kind, 1.0, high, FEW_ROUNDINGS, 1.0)
    if kind == XLOG:
        return _xlog_range(low, high) if not back else (0.0, max(outward(high, FEW_ROUNDINGS, 1.0), 2.75))
    error = ROUNDED_POWER if back and alpha != 2 else curve_error(alpha)
    exponent = 1 / alpha if back else alpha
    least, most = INF, -INF
    for piece in range(2 if parity else 1):
        source, image = (1.0, 1.0) if piece == 0 else (float(parity), -1.0) if back else (-1.0, float(parity))
        near, far = (max(low, 0.0), high) if source > 0 else (max(-high, 0.0), -low)
        if far < 0 or (far == 0 and alpha < 0):
            continue
        a = curve_end(kind, exponent, near if alpha > 0 else far, error, -1.0)
        b = curve_end(kind, exponent, far if alpha > 0 else near, error, 1.0)
        a, b = (
            (max(a, ends[LOW, j]), min(b, ends[HIGH, j]))
            if image > 0
            else (max(-b, ends[LOW, j]), min(-a, ends[HIGH, j]))
        )
        if a <= b:
            least, most = min(least, a), max(most, b)
    return least, most


@helper
def _ratio_end(top: float, near: float, far: float) -> float:
    """A lower bound on top/y for y > 0 in [near, far]."""
    if top == 0 or (top > 0 and far == INF):
        return 0.0
    if top < 0 and near == 0:
        return -INF
    return outward(top / (far if top > 0 else near), FEW_ROUNDINGS, -1.0)


@helper
def _factor_range(box: FloatTable, w: int, divisor: int, j: int, nonzero: bool) -> tuple[float, float]:
    """The hull of w/divisor within column j's range. Nothing follows when both may be zero."""
    low, high = box[LOW, divisor], box[HIGH, divisor]
    if low <= 0 <= high and not nonzero and box[LOW, w] <= 0 <= box[HIGH, w]:
        return -INF, INF
    least, most = INF, -INF
    for piece in range(2):
        near, far = (max(low, 0.0), high) if piece == 0 else (max(-high, 0.0), -low)
        if far > 0:
            a, b = _ratio_end(box[LOW, w], near, far), -_ratio_end(-box[HIGH, w], near, far)
            a, b = (a, b) if piece == 0 else (-b, -a)
            a, b = max(a, box[LOW, j]), min(b, box[HIGH, j])
            if a <= b:
                least, most = min(least, a), max(most, b)
    return least, most


@helper
def _product_range(box: FloatTable, a: int, b: int) -> tuple[float, float]:
    least, most = INF, -INF
    for corner in range(4):
        least = min(least, times(box[corner % 2, a], box[corner // 2, b], -1.0))
        most = max(most, times(box[corner % 2, a], box[corner // 2, b], 1.0))
    return least, most


@helper
def _through_relation(
    relations: IntTable, shapes: FloatTable, columns: IntTable, box: FloatTable, trail: FloatTable, r: int, share: float
) -> bool:
    kind, w = relations[r, KIND], relations[r, RESULT]
    for place in range(RESULT, SECOND + 1 if kind >= PRODUCT else SECOND):
        j = relations[r, place]
        if kind < PRODUCT:
            other = relations[r, RESULT + FIRST - place]
            least, most = _curve_range(
                kind, shapes[r, ALPHA], relations[r, PARITY], box[LOW, other], box[HIGH, other], place == FIRST, box, j
            )
        elif place == RESULT:
            least, most = _product_range(box, relations[r, FIRST], relations[r, SECOND])
        else:
            other = relations[r, FIRST + SECOND - place]
            least, most = _factor_range(box, w, other, j, columns[other, NONZERO] != 0)
        if least > most:
            record(trail, EMPTY, LOW, 0.0, -1 - r)
            return True
        for side in range(2):
            if tighten(box, columns, trail, j, side, least if side == LOW else most, -1 - r, share):
                return True
    return False


@Kernel
def propagate(
    start: Ints,
    index: Ints,
    value: Floats,
    relations: IntTable,
    shapes: FloatTable,
    columns: IntTable,
    uses: Ints,
    box: FloatTable,
    trail: FloatTable,
    pending: Ints,
    line: int,
    rounds: int,
    share: float,
) -> bool:
    """Follows up the trail from `line`, or looks at everything if that is 0. True if the box is empty."""
    n, fixed = len(columns), len(pending) - len(relations)
    for user in range(len(pending)):
        pending[user] = line == 0
    line = line if line else int(trail[0, 0])
    for sweep in range(rounds):
        before = int(trail[0, 0])
        for step in range(len(pending)):
            while line < trail[0, 0]:
                j, reason = int(trail[line, 0]), int(trail[line, 3])
                for k in range(uses[j], uses[j + 1]):
                    if uses[k] != (reason if reason >= 0 else fixed - 1 - reason):
                        pending[uses[k]] = 1
                line += 1
            user = step if sweep % 2 == 0 else len(pending) - 1 - step
            if not pending[user]:
                continue
            pending[user] = 0
            if user >= fixed:
                if _through_relation(relations, shapes, columns, box, trail, user - fixed, share):
                    return True
                continue
            for side in range(2):
                sign, end = 1.0 - 2 * side, box[side, n + user]
                first, last = start[user], start[user + 1]
                if abs(end) < INF and squeeze(
                    box, columns, trail, index, value, value, first, last, sign, sign * end, user, -1, share
                ):
                    return True
        if trail[0, 0] == before:
            break
    return False
