"""The simplex basis, kept as the dense inverse of its active part.

The LP's variables are its n columns followed by its rows' activities. A basis names k *active* rows, which sit at a
bound, and k *basic* columns. Only the k×k matrix where they cross is inverted, so a row that is not active costs
little and can be rewritten freely. `inverse[t, s]` is the change in the s-th basic column for a unit change in the t-th
active row. The first `len(block)` rows are also held densely, in `block` and its transpose.
"""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import Rows
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record


class Simplex(Record):
    """All of the dense engine's storage. A vector has a place for each variable, unless it is the basis's."""

    rows: Rows
    block: FloatTable
    transpose: FloatTable
    box: FloatTable
    objective_row: int
    multipliers: Floats
    inverse: FloatTable
    #: The basis: its order k, its basic columns and its active rows; and the pivots so far. Counts are at place 0.
    order: Ints
    basic: Ints
    active: Ints
    pivots: Ints
    #: A variable's place in `basic` or `active`, else -1.
    position: Ints
    at_high: Ints
    listed: Ints
    cost: Floats
    value: Floats
    #: The range, which is artificial where the box's is infinite.
    floor: Floats
    ceiling: Floats
    #: A typical magnitude, and a typical range.
    size: Floats
    span: Floats
    tolerance: Floats
    #: The reduced cost, and its perturbation.
    dual: Floats
    shift: Floats
    #: For pricing: a weight, and the value when last priced.
    weight: Floats
    before: Floats
    #: Scratch: the pivot row, and a vector over the basis.
    alpha: Floats
    direction: Floats


def express(lp: Simplex, p: int) -> None:
    """Writes variable p, or the cost if p is -1, as Σ alpha·(non-basic column or active row)."""
    start, index, value = lp.rows.start, lp.rows.index, lp.rows.value
    block, inverse = lp.block, lp.inverse
    n, k, alpha = block.shape[1], lp.order[0], lp.alpha
    basic, active, rho = lp.basic, lp.active, lp.direction
    for j in range(n):
        alpha[j] = lp.cost[j] if p < 0 else 0.0
    if p >= n:
        for e in range(start[p - n], start[p - n + 1]):
            alpha[index[e]] += value[e]
    elif p >= 0:
        alpha[p] = 1.0
    for t in range(k):
        rho[t] = 0.0
    for s in range(k):
        a = alpha[basic[s]]
        if a != 0:
            for t in range(k):
                rho[t] += a * inverse[t, s]
    for t in range(k):
        row, a = active[t], rho[t]
        alpha[n + row] = a
        if a == 0:
            continue
        if row < len(block):
            for j in range(n):
                alpha[j] -= a * block[row, j]
        else:
            for e in range(start[row], start[row + 1]):
                alpha[index[e]] -= a * value[e]


def exchange(lp: Simplex, p: int, q: int) -> None:
    """Fixes variable p and frees q. `express` must just have been called for p."""
    start, index, value = lp.rows.start, lp.rows.index, lp.rows.value
    block, inverse = lp.block, lp.inverse
    n, k, alpha, h = block.shape[1], lp.order[0], lp.alpha, lp.direction
    position, basic, active = lp.position, lp.basic, lp.active
    width = k
    if q >= n:
        t = position[q]
        for s in range(k):
            h[s] = inverse[t, s]
    else:
        for s in range(k):
            h[s] = 0.0
        for t in range(k):
            row, a = active[t], 0.0
            if row < len(block):
                a = block[row, q]
            else:
                for e in range(start[row], start[row + 1]):
                    a += value[e] if index[e] == q else 0.0
            if a != 0:
                for s in range(k):
                    h[s] -= a * inverse[t, s]
            inverse[t, k] = 0.0
        h[k], basic[k], position[q], width = 1.0, q, k, k + 1
    scale = 1 / alpha[q]
    for t in range(k):
        a = alpha[n + active[t]] * scale
        if a != 0:
            for s in range(width):
                inverse[t, s] -= a * h[s]
    if p >= n:
        t = position[q] if q >= n else k
        for s in range(width):
            inverse[t, s] = h[s] * scale
        active[t], position[p] = p - n, t
        lp.order[0] = width
    else:
        if q >= n:
            t, k = position[q], k - 1
            for s in range(width):
                inverse[t, s] = inverse[k, s]
            active[t], position[n + active[k]] = active[k], t
        s = position[p]
        for t in range(k):
            inverse[t, s] = inverse[t, k]
        basic[s], position[basic[k]] = basic[k], s
        position[p], lp.order[0] = -1, k
    if q >= n:
        position[q] = -1
