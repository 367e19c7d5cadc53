"""The simplex basis, kept as the dense inverse of its active part.

The LP's variables are its n columns followed by its rows' activities. A basis names k *active* rows, which sit at a
bound, and k *basic* columns. Only the k×k matrix where they cross is inverted, so a row that is not active costs
little and can be rewritten freely. `inverse[t, s]` is the change in the s-th basic column for a unit change in the t-th
active row. The first `len(block)` rows are also held densely, in `block` and its transpose.
"""

from __future__ import annotations

from symnpp.kernel import Floats, FloatTable, Ints, IntTable, helper

#: Rows of the integer table. POSITION is a variable's place in BASIC or ACTIVE, else -1.
POSITION, BASIC, ACTIVE, AT_HIGH, LIST, STATE = range(6)
#: Places in the STATE row.
ORDER, PIVOTS = 0, 1
#: Rows of the float table. SIZE is a typical magnitude, SPAN a typical range, and SHIFT the cost perturbation.
#: WEIGHT is for pricing, and BEFORE is the value when last priced.
VALUE, FLOOR, CEILING, DUAL, ALPHA, SIZE, SPAN, TOLERANCE, SHIFT, COST, WEIGHT, BEFORE, DIRECTION = range(13)


@helper
def express(
    start: Ints,
    index: Ints,
    value: Floats,
    block: FloatTable,
    work: FloatTable,
    basis: IntTable,
    inverse: FloatTable,
    p: int,
) -> None:
    """Writes variable p, or the cost if p is -1, as Σ alpha·(non-basic column or active row)."""
    n, k, alpha = block.shape[1], basis[STATE, ORDER], work[ALPHA]
    basic, active, rho = basis[BASIC], basis[ACTIVE], work[DIRECTION]
    for j in range(n):
        alpha[j] = work[COST, j] if p < 0 else 0.0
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


@helper
def exchange(
    start: Ints,
    index: Ints,
    value: Floats,
    block: FloatTable,
    work: FloatTable,
    basis: IntTable,
    inverse: FloatTable,
    p: int,
    q: int,
) -> None:
    """Fixes variable p and frees q. `express` must just have been called for p."""
    n, k, alpha, h = block.shape[1], basis[STATE, ORDER], work[ALPHA], work[DIRECTION]
    position, basic, active = basis[POSITION], basis[BASIC], basis[ACTIVE]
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
        basis[STATE, ORDER] = width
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
        position[p], basis[STATE, ORDER] = -1, k
    if q >= n:
        position[q] = -1
