"""The layout of a tape, and how one is made from a typed or a lifted problem.

Each step is a sum, a product, a quotient or any curve of the table of functions, and uses only earlier steps. A column
of data is a run of steps of one kind, whose weights and numbers are the data, so NumPy can lay one out in bulk.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import Program, float_exponent
from symnpp.canonical.shapes.convexity import Step
from symnpp.model.functions.table import KINDS, PRODUCT, QUOTIENT
from symnpp.runtime.kernel import Floats, Ints, Record

#: The kind of a sum. A coordinate is a sum without parts, whose value is given.
SUM = -1
_KINDS = KINDS | {"sum": SUM, "coordinate": SUM, "times": PRODUCT}


class Steps(Record):
    kind: Ints
    #: A step's parts and their weights lie from its start to the next one's.
    start: Ints
    part: Ints
    weight: Floats
    #: A sum's constant, or an exponent. Like a weight, it is within one rounding of the exact number.
    number: Floats


def typed_steps(steps: list[Step]) -> Steps:
    weight = np.array([float(each) for step in steps for each in step.weights or [1] * len(step.parts)])
    if not np.abs(weight).min(initial=1.0) > 1e-200:
        raise OverflowError("a weight underflows")
    return Steps(
        np.array([_KINDS[step.kind] for step in steps], np.int64),
        np.cumsum([0, *(len(step.parts) for step in steps)], dtype=np.int64),
        np.array([part for step in steps for part in step.parts], np.int64),
        weight,
        np.array([(float_exponent if step.kind == "power" else float)(step.number) for step in steps]),
    )


def lifted_steps(program: Program) -> Steps:
    """A step for each column, then for each constraint. It is only for derivatives, so its sums have no constants."""
    rows, relations, variables = program.rows, program.relations, program.variable_count
    row = np.concatenate([np.zeros(variables, np.int64), program.columns.definition[variables:], program.constraints])
    related = np.flatnonzero(row < 0)
    chosen, row[related] = -1 - row[related], 0
    kind, number = np.full(len(row), SUM, np.int64), np.zeros(len(row))
    kind[related], number[related] = relations.kind[chosen], relations.alpha[chosen]
    # The last entry of a row that defines a column is that column itself.
    lengths = rows.start[row + 1] - rows.start[row] - (np.arange(len(row)) < program.column_count)
    lengths[:variables], lengths[related] = 0, 1 + (kind[related] >= PRODUCT)
    start = np.append(0, lengths.cumsum())
    entries = np.arange(start[-1]) + np.repeat(rows.start[row] - start[:-1], lengths)
    part, weight = rows.index.take(entries, mode="clip"), rows.value.take(entries, mode="clip")
    part[start[related + 1] - 1] = relations.second[chosen]
    part[start[related]] = np.where(kind[related] == QUOTIENT, relations.result[chosen], relations.first[chosen])
    return Steps(kind, start, part, weight, number)
