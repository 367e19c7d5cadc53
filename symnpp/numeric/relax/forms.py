"""Encloses columns on a box of the variables that they depend on, in an interval and in a mean-value form.

With x = middle + half·ε for ε in [-1, 1]ⁿ, a *form* says that a column lies within `error` of centre + slopes·ε. Its
error shrinks with the square of the box's width. A curve is replaced by its secant and a product by its tangent plane
at the middle; the certificate checker takes the same slopes.
"""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import HIGH, LOW, Columns, Relations, Rows
from symnpp.model.functions.ranges import image, within_domain
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.numeric.relax.curves import around_secant
from symnpp.numeric.relax.products import factor_range, product_range
from symnpp.runtime.kernel import FloatTable, Ints, Record

#: Rows of `Forms.numbers`. SIZE bounds |centre| + Σ|slope| + error, and OWN is the error that the last operation added.
CENTRE, ERROR, SIZE, OWN, NUMBERS = range(5)
#: No form is kept for a column beyond the first size, and no end of a range is taken beyond the second.
_LARGE, _HUGE = 1e100, 1e150


class Forms(Record):
    rows: Rows
    columns: Columns
    relations: Relations
    #: The typed ranges, from which a sum's constant is read.
    limits: FloatTable
    #: The variables and then the other columns that the objective needs, in order; and those that need no form.
    variables: Ints
    order: Ints
    is_plain: Ints
    box: FloatTable
    numbers: FloatTable
    slopes: FloatTable
    #: Whether a column's interval says more than its form did, and so stands in for it.
    is_cut: Ints


def _sum_range(work: Forms, j: int, row: int) -> None:
    box, index, value = work.box, work.rows.index, work.rows.value
    first, last = work.rows.start[row], work.rows.start[row + 1]
    for side in range(2):
        total = -work.limits[1 - side, work.columns.count + row]
        size = abs(total)
        for e in range(first, last - 1):
            term = value[e] * box[side if value[e] > 0 else 1 - side, index[e]]
            total, size = total + term, size + abs(term)
        outward = 2.0 * side - 1
        box[side, j] = total + outward * ((last - first + 2) * EPSILON * size + TINY) if size < INF else outward * INF


def start_form(work: Forms, j: int, centre: float, error: float) -> None:
    work.numbers[CENTRE, j], work.numbers[ERROR, j], work.numbers[SIZE, j] = centre, error, abs(centre) + error
    work.numbers[OWN, j] = error
    for i in range(len(work.variables)):
        work.slopes[j, i] = 0.0


def add_form(work: Forms, j: int, weight: float, part: int) -> None:
    numbers, slopes = work.numbers, work.slopes
    numbers[CENTRE, j] += weight * numbers[CENTRE, part]
    numbers[ERROR, j] += abs(weight) * numbers[ERROR, part]
    numbers[SIZE, j] += abs(weight) * numbers[SIZE, part]
    for i in range(slopes.shape[1]):
        slopes[j, i] += weight * slopes[part, i]


def middle(box: FloatTable, j: int) -> tuple[float, float]:
    """A range's middle, and a bound on its distance from either end."""
    centre = box[LOW, j] / 2 + box[HIGH, j] / 2
    return centre, max(centre - box[LOW, j], box[HIGH, j] - centre) * (1 + 2 * EPSILON)


def _relation_range(work: Forms, j: int, r: int) -> tuple[float, float]:
    relations, box = work.relations, work.box
    kind, a, b = relations.kind[r], relations.first[r], relations.second[r]
    if kind == PRODUCT:
        return product_range(box, a, b)
    if kind == QUOTIENT:
        box[LOW, j], box[HIGH, j] = -INF, INF
        return factor_range(box, relations.result[r], b, j, work.columns.nonzero[b] != 0)
    return image(kind, relations.alpha[r], box[LOW, a], box[HIGH, a], -INF, INF)


def _relation_form(work: Forms, j: int, r: int) -> None:
    relations, box = work.relations, work.box
    kind, a, b = relations.kind[r], relations.first[r], relations.second[r]
    if kind < PRODUCT:
        low, high = within_domain(kind, relations.alpha[r], box[LOW, a], box[HIGH, a])
        slope, least, most = around_secant(kind, relations.alpha[r], low, high)
        start_form(work, j, least / 2 + most / 2, most / 2 - least / 2)
        add_form(work, j, slope, a)
        return
    (a0, a_half), (b0, b_half) = middle(box, a), middle(box, b)  # a·b = a0·b + b0·a - a0·b0 + (a - a0)(b - b0)
    if kind == PRODUCT:
        start_form(work, j, -a0 * b0, a_half * b_half)
        add_form(work, j, b0, a)
        add_form(work, j, a0, b)
    else:
        start_form(work, j, a0, a_half * b_half / abs(b0))
        add_form(work, j, 1 / b0, relations.result[r])
        add_form(work, j, -a0 / b0, b)


def start_variable(work: Forms, i: int) -> None:
    j = work.variables[i]
    centre, half = middle(work.box, j)
    start_form(work, j, centre, 0.0)
    work.slopes[j, i], work.numbers[SIZE, j] = half, abs(centre) + half


def enclose_column(work: Forms, j: int) -> bool:
    """After its parts. False if no point of the box is in its domain."""
    box, numbers, start, index = work.box, work.numbers, work.rows.start, work.rows.index
    row, steps = work.columns.definition[j], 8
    if row >= 0:
        _sum_range(work, j, row)
    else:
        box[LOW, j], box[HIGH, j] = _relation_range(work, j, -1 - row)
    if not box[LOW, j] <= box[HIGH, j]:
        return False
    box[LOW, j], box[HIGH, j] = min(box[LOW, j], _HUGE), max(box[HIGH, j], -_HUGE)
    if work.is_plain[j]:
        return True
    if row >= 0:
        start_form(work, j, -work.limits[LOW, work.columns.count + row], 0.0)
        for e in range(start[row], start[row + 1] - 1):
            add_form(work, j, work.rows.value[e], index[e])
        steps += start[row + 1] - start[row]
    else:
        _relation_form(work, j, -1 - row)
    numbers[ERROR, j] += steps * EPSILON * numbers[SIZE, j] + TINY * (1 + numbers[SIZE, j])
    centre, half = middle(box, j)
    work.is_cut[j] = not (numbers[ERROR, j] < 1.5 * half and numbers[SIZE, j] < _LARGE)
    if work.is_cut[j]:
        is_finite = abs(centre) + half < _LARGE
        start_form(work, j, centre if is_finite else 0.0, half + TINY if is_finite else math.inf)
    return True


def enclose(work: Forms) -> bool:
    """For the variables' ranges in `box`. False if no point of it is in the domain."""
    for i in range(len(work.variables)):
        start_variable(work, i)
    k = 0
    while k < len(work.order) and enclose_column(work, work.order[k]):
        k += 1
    return k == len(work.order)


def halfway(low: float, high: float) -> float:
    """The middle, in logarithms where a range spans decades."""
    near, far = min(abs(low), abs(high)), max(abs(low), abs(high))
    if (low > 0 or high < 0) and far > 4 * near:
        return math.copysign(math.sqrt(max(near, 1e-4 * far)) * math.sqrt(far), high)
    return 0.0 if low < 0 < high and far < 20 * near else low / 2 + high / 2
