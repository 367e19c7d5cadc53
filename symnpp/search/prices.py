"""What an error in each column costs: the derivative of the Lagrangian at the LP point, through the true functions.

The LP's own multipliers will not do, as they are zero on every relation behind a column that sits at its bound.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.arrays import (
    ALPHA,
    DEFINITION,
    FIRST,
    KIND,
    PARITY,
    PRODUCT,
    QUOTIENT,
    RESULT,
    SECOND,
    Program,
)
from symnpp.kernel import Floats, FloatTable, IntTable, Kernel
from symnpp.relax.curves import slope_at


def links(program: Program) -> IntTable:
    """The steps of the backward pass, as (source, column, entry).

    The source is -1 - a constraint's row, or else a column. The column is -1 if a relation defines the source.
    """
    n, definitions = program.column_count, program.columns[:, DEFINITION]
    source = np.full(program.fixed_count, n)
    source[program.constraints] = -1 - program.constraints
    source[definitions[definitions >= 0]] = np.flatnonzero(definitions >= 0)
    entries = np.flatnonzero(program.index[: program.start[program.fixed_count]] >= program.variable_count)
    sources, targets = source[np.searchsorted(program.start, entries, side="right") - 1], program.index[entries]
    related = np.flatnonzero(definitions[program.variable_count :] < 0) + program.variable_count
    steps = np.concatenate(
        [
            np.array([sources, targets, entries]).T[(sources != n) & (sources != targets)],
            np.array([related, np.full_like(related, -1), -1 - definitions[related]]).T,
        ]
    )
    return np.ascontiguousarray(steps[np.argsort(np.where(steps[:, 0] < 0, -n, -steps[:, 0]), kind="stable")])


@Kernel
def price(
    steps: IntTable,
    value: Floats,
    relations: IntTable,
    shapes: FloatTable,
    x: Floats,
    multipliers: Floats,
    prices: Floats,
    objective: int,
) -> None:
    for j in range(len(prices)):
        prices[j] = j == objective
    for step in range(len(steps)):
        source, column, at = steps[step, 0], steps[step, 1], steps[step, 2]
        weight = prices[source] if source >= 0 else -multipliers[-1 - source]
        if not 0 < abs(weight) < 1e100:
            continue
        if column >= 0:
            prices[column] += weight * value[at]
            continue
        w, a, b = relations[at, RESULT], relations[at, FIRST], relations[at, SECOND]
        if relations[at, KIND] == QUOTIENT:
            weight = weight / x[b] if x[b] else 0.0
            prices[w] += weight
            prices[b] -= weight * x[a]
        elif relations[at, KIND] == PRODUCT:
            prices[a] += weight * x[b]
            prices[b] += weight * x[a]
        else:
            prices[a] += weight * slope_at(relations[at, KIND], shapes[at, ALPHA], relations[at, PARITY], x[a], x[w])
