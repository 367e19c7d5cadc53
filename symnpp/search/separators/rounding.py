"""Mixed-integer rounding of a sum of rows. Only `_shift` and `_write` must be right; the rest suggests what to round.

Rows with any weights give Σ g·column - Σ weight·activity = 0. With each of those variables measured from one of its
ends, this becomes Σ a·t >= b for t >= 0. Let f be the fractional part of b. Then Σ h(a)·t >= f·ceil(b), where
h(a) = f·floor(a) + min(a - floor(a), f) for a whole t, and max(a, 0) for any other. Raising an a or lowering b is safe.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import EPSILON
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record
from symnpp.search.separators.draft import FAR, LISTED, TERMS, WORK, Draft, add_variable, clear, error, offer

#: Rows of `Rounding.terms`: a, how far it may be off, the end, +1 for a low end or -1, and t at the point.
_A, _DOUBT, _END, _WAY, _AT, FIELDS = range(6)


class Rounding(Record):
    draft: Draft
    #: For each column and row: whether it is whole. The draft's `x` has the rows' activities too.
    is_whole: Ints
    #: The rows to add up, as variables, and their weights.
    used: Ints
    weights: Floats
    #: The variables of the equation; `sides` has b and how far it may be off.
    variables: Ints
    terms: FloatTable
    sides: Floats


def _shift(work: Rounding, count: int) -> int:
    """Writes the equation, from a draft that holds the sum of so many rows. Returns its length, or 0."""
    draft, terms, columns, length, b, size, doubt = work.draft, work.terms, work.draft.counts[LISTED], 0, 0.0, 0.0, 0.0
    for i in range(columns + count):
        v = draft.listed[i] if i < columns else work.used[i - columns]
        g, off = (draft.total[v], error(draft, v)) if i < columns else (-work.weights[i - columns], 0.0)
        low, high, x = draft.box[LOW, v], draft.box[HIGH, v], draft.x[v]
        way = 1.0 if x - low <= high - x else -1.0
        end = low if way > 0 else high
        if not abs(end) < FAR:
            return 0
        b, size, doubt = b - g * end, size + abs(g * end), doubt + off * abs(end)
        if (abs(g) + off) * (high - low) < 1e-11:
            doubt += (abs(g) + off) * (high - low)
        else:
            work.variables[length] = v if work.is_whole[v] and end == np.floor(end) else -1 - v
            terms[_A, length], terms[_DOUBT, length], terms[_END, length] = way * g, off + 4 * EPSILON * abs(g), end
            terms[_WAY, length], terms[_AT, length], length = way, way * (x - end), length + 1
    work.sides[0], work.sides[1] = b, 1.01 * doubt + (columns + count + 8) * EPSILON * size + 1e-280
    draft.counts[WORK] += 15 * (columns + count)
    return length


def _rounded(a: float, f: float, is_whole: bool) -> float:
    return f * np.floor(a) + min(a - np.floor(a), f) if is_whole else max(a, 0.0)


def _depth(work: Rounding, length: int, scale: float) -> float:
    """Roughly, of the cut from this multiple of the equation."""
    b, draft = scale * work.sides[0], work.draft
    f = b - np.floor(b)
    if not (0.02 < f < 0.98 and abs(b) < 1e6):
        return 0.0
    excess, norm = f * (np.floor(b) + 1), 1e-30
    for i in range(length):
        v = work.variables[i]
        h = _rounded(scale * work.terms[_A, i], f, v >= 0)
        excess, norm = excess - h * work.terms[_AT, i], norm + (h * draft.unit[v if v >= 0 else -1 - v]) ** 2
    draft.counts[WORK] += 6 * length
    return excess / math.sqrt(norm)


def _write(work: Rounding, length: int, scale: float, longest: int) -> bool:
    draft, terms = work.draft, work.terms
    b = scale * work.sides[0] - abs(scale) * work.sides[1]
    f = (b - np.floor(b)) * (1 - 4 * EPSILON)
    if not (0.01 < f < 0.99 and abs(b) < 1e7):
        return False
    limit = f * (np.floor(b) + 1)
    size = abs(limit)
    clear(draft)
    for i in range(length):
        v, a = work.variables[i], scale * terms[_A, i] + abs(scale) * terms[_DOUBT, i] + 1e-280
        h = _rounded(a, f, v >= 0)
        h += 4 * EPSILON * (abs(a) + (a < 0)) if v >= 0 and h != 0 else 0.0
        if h != 0:
            add_variable(draft, v if v >= 0 else -1 - v, h * terms[_WAY, i])
            draft.counts[TERMS] -= 1
            limit, size = limit + h * terms[_WAY, i] * terms[_END, i], size + abs(h * terms[_END, i])
    return offer(draft, limit, size, longest)


def round_sum(work: Rounding, count: int, longest: int) -> bool:
    """Offers the best cut from the draft, which holds the sum of so many rows and is then spoilt."""
    length, best, best_scale, tried = _shift(work, count), 1e-4, 0.0, 0
    for i in range(length):
        a, at = abs(work.terms[_A, i]), work.terms[_AT, i]
        if (
            work.variables[i] >= 0
            and at > 1e-6
            and 1e-6 < a < 1e9
            and tried < 5
            and abs(abs(best_scale) * a - 1) > 1e-9
        ):
            tried += 1
            for scale in (1 / a, -1 / a):
                depth = _depth(work, length, scale)
                if depth > best:
                    best, best_scale = depth, scale
    if best_scale == 0:
        return False
    for scale in (2 * best_scale, 4 * best_scale, 8 * best_scale):
        depth = _depth(work, length, scale)
        if depth > best:
            best, best_scale = depth, scale
    return _write(work, length, best_scale, longest)
