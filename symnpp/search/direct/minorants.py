"""Planes that lie below the objective on a box, from the forms of its terms.

The objective is Σ w·u² over some forms u, and a rest that has one form. For any λ, u² >= 2λu - λ², which gives a plane.
The λ that raise it most are the residuals of a small least-squares problem in ε. Others tilt the plane, so that it
passes the cut-off within the box and trims a variable's range, as an interval Newton step would.

Only `plane` and `trim` must be right. All the rest only suggests λ.
"""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import EPSILON, INF, TINY, times
from symnpp.numeric.relax.forms import CENTRE, ERROR, SIZE, Forms
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record

#: Rows of `Minorants.vectors`: the rest's slopes, the last plane's, a point, a quadratic's linear part, scratch.
REST, TILT, POINT, LINEAR, STEP, IS_FREE, VECTORS = range(7)
#: Places in `Minorants.scalars`: the rest's least constant, its size, its centre; and the last plane's constant.
_REST_CONSTANT, _REST_SIZE, REST_CENTRE, _CONSTANT, SCALARS = range(5)
#: A share of a plane's terms that is given up, so that the checker's slightly different slopes do as well.
MARGIN = 2e-14


class Minorants(Record):
    forms: Forms
    #: The objective's squares, their arguments and weights; then its other terms and theirs, and its constant's range.
    squares: Ints
    arguments: Ints
    weights: Floats
    others: Ints
    other_weights: Floats
    constant: Floats
    #: For each plane, the λ of each square, or NaN to take its interval.
    duals: FloatTable
    #: How far each square is trusted, and its argument at the point.
    trust: Floats
    residuals: Floats
    vectors: FloatTable
    scalars: Floats
    #: The ranges of ε that are left.
    left: FloatTable
    hessian: FloatTable
    factor: FloatTable


def add_up_the_rest(work: Minorants) -> None:
    numbers, n = work.forms.numbers, len(work.forms.variables)
    least, size, centre = work.constant[LOW], abs(work.constant[LOW]), work.constant[LOW]
    for i in range(n):
        work.vectors[REST, i], work.left[LOW, i], work.left[HIGH, i] = 0.0, -1.0, 1.0
    for t in range(len(work.others)):
        j, weight = work.others[t], work.other_weights[t]
        if work.forms.is_cut[j]:
            term = times(weight, work.forms.box[LOW if weight > 0 else HIGH, j], -1.0)
            least, size, centre = least + term, size + abs(term), centre + term
            continue
        least += weight * numbers[CENTRE, j] - abs(weight) * numbers[ERROR, j]
        size, centre = size + abs(weight) * numbers[SIZE, j], centre + weight * numbers[CENTRE, j]
        for i in range(n):
            work.vectors[REST, i] += weight * work.forms.slopes[j, i]
    work.scalars[_REST_CONSTANT], work.scalars[_REST_SIZE], work.scalars[REST_CENTRE] = least, size, centre


def plane(work: Minorants, which: int) -> float:
    """The least value on what is left of the box, for these λ. The plane stays in TILT and _CONSTANT."""
    forms, vectors, n = work.forms, work.vectors, len(work.forms.variables)
    total, size = work.scalars[_REST_CONSTANT], work.scalars[_REST_SIZE]
    for i in range(n):
        vectors[TILT, i] = vectors[REST, i]
    for k in range(len(work.squares)):
        u, weight, dual = work.arguments[k], work.weights[k], work.duals[which, k]
        if math.isnan(dual):
            term = weight * forms.box[LOW, work.squares[k]]
            total, size = total + term, size + term
        elif dual != 0:
            scale = 2 * weight * dual
            total += scale * (forms.numbers[CENTRE, u] - dual / 2) - abs(scale) * forms.numbers[ERROR, u]
            size += (abs(scale) + TINY) * (forms.numbers[SIZE, u] + abs(dual))
            for i in range(n):
                vectors[TILT, i] += scale * forms.slopes[u, i]
    total -= ((len(work.squares) + len(work.others) + n + 20) * EPSILON + MARGIN) * size + 1e-290
    work.scalars[_CONSTANT] = total = total if size < 1e290 else -INF
    for i in range(n):
        total += vectors[TILT, i] * work.left[LOW if vectors[TILT, i] > 0 else HIGH, i]
    return total if total > -INF else -INF


def trim(work: Minorants, room: float) -> None:
    """Cuts off where the last plane is more than `room` above its least value."""
    left = work.left
    for i in range(len(work.forms.variables)):
        tilt = work.vectors[TILT, i]
        reach = room / abs(tilt) * (1 + 1e-9) + 1e-9 if tilt else INF
        if reach < 0.95 * (left[HIGH, i] - left[LOW, i]):
            if tilt > 0:
                left[HIGH, i] = left[LOW, i] + reach
            else:
                left[LOW, i] = left[HIGH, i] - reach


def _factorise(work: Minorants, ridge: float) -> None:
    """Cholesky's factor of the Hessian in the free coordinates."""
    factor, n = work.factor, len(work.forms.variables)
    for i in range(n):
        for j in range(i + 1):
            total = work.hessian[i, j] if work.vectors[IS_FREE, i] and work.vectors[IS_FREE, j] else 0.0
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total / factor[j, j]
            else:
                floor = 1e-15 * work.hessian[i, i] + ridge + 1e-280
                factor[i, i] = math.sqrt(total + floor if total > 0 else floor)


def _solve(work: Minorants) -> None:
    """In place, on STEP."""
    factor, step, n = work.factor, work.vectors, len(work.forms.variables)
    for i in range(n):
        for k in range(i):
            step[STEP, i] -= factor[i, k] * step[STEP, k]
        step[STEP, i] /= factor[i, i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            step[STEP, i] -= factor[k, i] * step[STEP, k]
        step[STEP, i] /= factor[i, i]


def _half_slope(work: Minorants, i: int) -> float:
    total = work.vectors[LINEAR, i]
    for j in range(len(work.forms.variables)):
        total += work.hessian[max(i, j), min(i, j)] * work.vectors[POINT, j]
    return total


def _least_squares(work: Minorants) -> None:
    """Moves POINT to the least of the trusted squares and the rest, by an active-set method."""
    forms, vectors, hessian, n = work.forms, work.vectors, work.hessian, len(work.forms.variables)
    for i in range(n):
        vectors[LINEAR, i] = vectors[REST, i] / 2
        for j in range(i + 1):
            hessian[i, j] = 0.0
    for k in range(len(work.squares)):
        u, weight = work.arguments[k], work.weights[k] * work.trust[k]
        for i in range(n if weight > 0 else 0):
            scaled = weight * forms.slopes[u, i]
            vectors[LINEAR, i] += scaled * forms.numbers[CENTRE, u]
            for j in range(i + 1):
                hessian[i, j] += scaled * forms.slopes[u, j]
    for _ in range(4 * n):
        _factorise(work, 0.0)
        for i in range(n):
            vectors[STEP, i] = -_half_slope(work, i) if vectors[IS_FREE, i] else 0.0
        _solve(work)
        length, blocking = 1.0, -1
        for i in range(n):
            room = (
                (math.copysign(1.0, vectors[STEP, i]) - vectors[POINT, i]) / vectors[STEP, i]
                if vectors[STEP, i]
                else INF
            )
            if not room >= length:
                length, blocking = room, i
        if not length >= 0:
            return
        for i in range(n):
            vectors[POINT, i] = min(max(vectors[POINT, i] + length * vectors[STEP, i], -1.0), 1.0)
        if blocking >= 0:
            vectors[POINT, blocking], vectors[IS_FREE, blocking] = math.copysign(1.0, vectors[STEP, blocking]), 0.0
            continue
        pull = 0.0
        for i in range(n):
            inward = 0.0 if vectors[IS_FREE, i] else _half_slope(work, i) * vectors[POINT, i]
            if inward > pull:
                pull, blocking = inward, i
        if blocking < 0:
            return
        vectors[IS_FREE, blocking] = 1.0


def _take_residuals(work: Minorants, which: int) -> float:
    """Sets λ to the best multiple of the trusted residuals. Returns the objective that is expected at the point."""
    forms, n, expected = work.forms, len(work.forms.variables), work.scalars[REST_CENTRE]
    gained, spent, is_tilted = 0.0, 0.0, False
    for i in range(n):
        expected += work.vectors[REST, i] * work.vectors[POINT, i]
        is_tilted = is_tilted or work.vectors[REST, i] != 0
    for k in range(len(work.squares)):
        u = work.arguments[k]
        residual = forms.numbers[CENTRE, u]
        for i in range(n):
            residual += forms.slopes[u, i] * work.vectors[POINT, i]
        work.residuals[k], dual = residual, work.trust[k] * residual
        expected += work.weights[k] * max(residual * residual, forms.box[LOW, work.squares[k]])
        work.duals[which, k] = dual if work.trust[k] else math.nan
        if work.trust[k]:
            gained += work.weights[k] * (dual * residual - abs(dual) * forms.numbers[ERROR, u])
            spent += work.weights[k] * dual * dual
    for k in range(len(work.squares) if spent > 0 and gained > 0 and not is_tilted else 0):
        work.duals[which, k] *= gained / spent
    return expected


def best_plane(work: Minorants, cutoff: float) -> tuple[float, float]:
    """Leaves its λ as plane 0. Returns its bound, and the objective that the forms expect at POINT.

    A square whose form has a large error is trusted less, by weights that are iterated towards the best ones.
    """
    forms, count = work.forms, len(work.squares)
    usual = min(max(cutoff - work.scalars[_REST_CONSTANT], 1e-280), 1e280) / max(count, 1)
    for i in range(len(forms.variables)):
        work.vectors[POINT, i], work.vectors[IS_FREE, i] = 0.0, 1.0
    for k in range(count):
        error = forms.numbers[ERROR, work.arguments[k]]
        work.trust[k] = 0.0 if forms.is_cut[work.arguments[k]] else usual / (usual + work.weights[k] * error * error)
    best, expected = -INF, INF
    for attempt in range(4 if count else 1):
        _least_squares(work)
        expected = _take_residuals(work, 1)
        bound, earlier = plane(work, 1), best
        if bound > best or not attempt:
            best = bound
            for k in range(count):
                work.duals[0, k] = work.duals[1, k]
        if best >= cutoff or attempt == 3 or expected < cutoff or (attempt and 3 * (best - earlier) < cutoff - best):
            break
        for k in range(count):
            size, error = abs(work.residuals[k]), forms.numbers[ERROR, work.arguments[k]]
            if work.trust[k] and size > 0:
                is_plain = forms.box[LOW, work.squares[k]] > 4 * max(size - error, 0.0) ** 2
                work.trust[k] = 0.0 if is_plain else max(1 - error / size, 0.3 * work.trust[k])
    return best, expected


def prepare_tilts(work: Minorants, room: float) -> None:
    for i in range(len(work.forms.variables)):
        work.vectors[IS_FREE, i] = 1.0
    _factorise(work, 0.3 * room / len(work.forms.variables))


def tilt(work: Minorants, which: int, i: int, side: int, room: float) -> bool:
    """Suggests the λ of a plane that rises towards one end of coordinate i. False if that would trim little."""
    forms, vectors, n = work.forms, work.vectors, len(work.forms.variables)
    for j in range(n):
        vectors[STEP, j] = j == i
    _solve(work)
    outward, width = 2.0 * side - 1, work.left[HIGH, i] - work.left[LOW, i]
    if not math.sqrt(abs(room * vectors[STEP, i])) < outward * (work.left[side, i] - vectors[POINT, i]) - 0.25 * width:
        return False
    length = outward * math.sqrt(abs(room / vectors[STEP, i]))
    for k in range(len(work.squares)):
        change = 0.0
        for j in range(n):
            change += forms.slopes[work.arguments[k], j] * vectors[STEP, j]
        work.duals[which, k] = work.duals[0, k] + length * work.trust[k] * change
    return True
