"""What an error in each column costs: the derivative of the Lagrangian at the LP point, through the true functions.

The LP's own multipliers will not do, as they are zero on every relation behind a column that sits at its bound.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program, Relations
from symnpp.model.functions.ranges import finite_slope, value_at
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.numeric.lp.inverse import Simplex
from symnpp.runtime.kernel import Floats, Ints, Kernel, Record


class Pricing(Record):
    relations: Relations
    lp: Simplex
    #: The steps of the backward pass. The source is -1 - a constraint's row, or else a column. The target is a column
    #: with its entry in the source's row, or -1 with the relation that defines the source.
    source: Ints
    target: Ints
    entry: Ints
    prices: Floats
    #: Scratch: each column's true value, and each constraint's share of the blame.
    true: Floats
    weights: Floats


def pricing(program: Program, lp: Simplex) -> Pricing:
    n, definitions = program.column_count, program.columns.definition
    source = np.full(program.fixed_count, n)
    source[program.constraints] = -1 - program.constraints
    source[definitions[definitions >= 0]] = np.flatnonzero(definitions >= 0)
    entries = np.flatnonzero(program.rows.index[: program.rows.start[program.fixed_count]] >= program.variable_count)
    sources, targets = source[program.owners[entries]], program.rows.index[entries]
    related = np.flatnonzero(definitions[program.variable_count :] < 0) + program.variable_count
    steps = np.concatenate(
        [
            np.array([sources, targets, entries]).T[(sources != n) & (sources != targets)],
            np.array([related, np.full_like(related, -1), -1 - definitions[related]]).T,
        ]
    )
    steps = steps[np.argsort(np.where(steps[:, 0] < 0, -n, -steps[:, 0]), kind="stable")]
    return Pricing(program.relations, lp, *steps.T.copy(), *np.zeros((3, max(n, program.fixed_count))))


def defined_value(relations: Relations, point: Floats, r: int) -> float:
    """The value of the column that relation r defines."""
    if relations.kind[r] == QUOTIENT:
        return point[relations.result[r]] / point[relations.second[r]]
    if relations.kind[r] == PRODUCT:
        return point[relations.first[r]] * point[relations.second[r]]
    return value_at(relations.kind[r], relations.alpha[r], point[relations.first[r]])


def _true_values(work: Pricing) -> None:
    """What each column would be if every relation held at the LP point's variables."""
    x, true = work.lp.value, work.true
    for j in range(len(work.lp.transpose)):
        true[j] = x[j]
    for step in range(len(work.source) - 1, -1, -1):
        source, column, at = work.source[step], work.target[step], work.entry[step]
        if source >= 0 and column >= 0:
            true[source] += work.lp.rows.value[at] * (true[column] - x[column])
        elif source >= 0:
            true[source] = defined_value(work.relations, true, at)


@Kernel
def price(work: Pricing, objective: int, distance: float) -> None:
    """Fills `prices`. `distance` is what the bound must gain for the box to close.

    The part of that distance which the objective's own error does not explain is put down to the constraints that the
    point really violates, whether or not they bind in the LP.
    """
    relations, lp, prices, true, weights = work.relations, work.lp, work.prices, work.true, work.weights
    box, start, index, value, x, n = lp.box, lp.rows.start, lp.rows.index, lp.rows.value, lp.value, len(lp.transpose)
    _true_values(work)
    unexplained = distance - min(max(true[objective] - x[objective], 0.0), 0.9 * distance)
    violated, row = 0, -1
    for step in range(len(work.source)):
        if work.source[step] < 0 and row != -1 - work.source[step]:
            row, total, size = -1 - work.source[step], 0.0, 0.0
            for e in range(start[row], start[row + 1]):
                total += value[e] * true[index[e]]
                size += abs(value[e] * x[index[e]])
            excess = total - min(max(total, box[LOW, n + row]), box[HIGH, n + row])
            weights[row] = 0.5 * unexplained / excess if abs(excess) > 1e-9 * size + 1e-100 else 0.0
            violated += weights[row] != 0
    for j in range(n):
        prices[j] = j == objective
    for step in range(len(work.source)):
        source, column, at = work.source[step], work.target[step], work.entry[step]
        if source >= 0:
            weight = prices[source]
        else:
            weight, blame = -lp.multipliers[-1 - source], weights[-1 - source] / max(violated, 1)
            weight = blame if abs(blame) > abs(weight) else weight
        if not 0 < abs(weight) < 1e100:
            continue
        if column >= 0:
            prices[column] += weight * value[at]
            continue
        w, a, b = relations.result[at], relations.first[at], relations.second[at]
        if relations.kind[at] == QUOTIENT:
            weight = weight / x[b] if x[b] else 0.0
            prices[w] += weight
            prices[b] -= weight * x[a]
        elif relations.kind[at] == PRODUCT:
            prices[a] += weight * x[b]
            prices[b] += weight * x[a]
        else:
            prices[a] += weight * finite_slope(relations.kind[at], relations.alpha[at], x[a], x[w])
