"""What an error in each column costs: the derivative of the Lagrangian at the LP point, through the true functions.

The LP's own multipliers will not do, as they are zero on every relation behind a column that sits at its bound.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.arrays import (
    ALPHA,
    DEFINITION,
    FIRST,
    HIGH,
    KIND,
    LOW,
    PARITY,
    PRODUCT,
    QUOTIENT,
    RESULT,
    SECOND,
    Program,
)
from symnpp.kernel import Floats, FloatTable, Ints, IntTable, Kernel, helper
from symnpp.relax.curves import slope_at
from symnpp.search.values import defined_value

#: Rows of `price`'s table.
PRICES, _TRUE, _WEIGHTS = range(3)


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


@helper
def _true_values(
    steps: IntTable, value: Floats, relations: IntTable, shapes: FloatTable, x: Floats, true: Floats
) -> None:
    """What each column would be if every relation held at the LP point's variables."""
    for j in range(len(x)):
        true[j] = x[j]
    for step in range(len(steps) - 1, -1, -1):
        source, column, at = steps[step, 0], steps[step, 1], steps[step, 2]
        if source >= 0 and column >= 0:
            true[source] += value[at] * (true[column] - x[column])
        elif source >= 0:
            true[source] = defined_value(relations, shapes, true, at)


@Kernel
def price(
    steps: IntTable,
    start: Ints,
    index: Ints,
    value: Floats,
    relations: IntTable,
    shapes: FloatTable,
    box: FloatTable,
    x: Floats,
    multipliers: Floats,
    table: FloatTable,
    objective: int,
    distance: float,
) -> None:
    """Fills table[PRICES]. `distance` is what the bound must gain for the box to close.

    The part of that distance which the objective's own error does not explain is put down to the constraints that the
    point really violates, whether or not they bind in the LP.
    """
    n, prices, true, weights = len(x), table[PRICES], table[_TRUE], table[_WEIGHTS]
    _true_values(steps, value, relations, shapes, x, true)
    unexplained = distance - min(max(true[objective] - x[objective], 0.0), 0.9 * distance)
    violated, row = 0, -1
    for step in range(len(steps)):
        if steps[step, 0] < 0 and row != -1 - steps[step, 0]:
            row, total, size = -1 - steps[step, 0], 0.0, 0.0
            for e in range(start[row], start[row + 1]):
                total += value[e] * true[index[e]]
                size += abs(value[e] * x[index[e]])
            excess = total - min(max(total, box[LOW, n + row]), box[HIGH, n + row])
            weights[row] = 0.5 * unexplained / excess if abs(excess) > 1e-9 * size + 1e-100 else 0.0
            violated += weights[row] != 0
    for j in range(n):
        prices[j] = j == objective
    for step in range(len(steps)):
        source, column, at = steps[step, 0], steps[step, 1], steps[step, 2]
        if source >= 0:
            weight = prices[source]
        else:
            weight, blame = -multipliers[-1 - source], weights[-1 - source] / max(violated, 1)
            weight = blame if abs(blame) > abs(weight) else weight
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
