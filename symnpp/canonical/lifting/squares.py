"""The objective as Σ weight·u², other terms and a constant, however its sums are nested."""

from __future__ import annotations

from collections import Counter

import numpy as np

from symnpp.canonical.lifting.arrays import Program
from symnpp.model.functions.table import KINDS, QUOTIENT
from symnpp.model.numbers import ONE, ZERO, Number, accumulate, float_above, float_below


class Objective:
    """All its numbers are of columns. A weight is within one rounding of its exact value."""

    def __init__(self, program: Program) -> None:
        table, definitions = program.lifted.table, program.columns.definition.tolist()
        parts = {program.objective: _parts(program, program.objective)}
        for j in range(program.objective, program.variable_count - 1, -1):
            parts |= {part: _parts(program, part) for part in parts.get(j, ()) if part not in parts}
        uses = Counter(part for each in parts.values() for part in each)
        #: How many of its columns have each column as a part.
        self.uses = uses.copy()
        weights: dict[int, Number] = {program.objective: ONE}
        constant: Number = ZERO
        squares, outer = {}, np.zeros(program.column_count, np.int64)
        for j in sorted(parts, reverse=True):  # `uses` comes to count only the uses that are not sums at the top
            if uses[j] or j not in weights or j < program.variable_count:
                continue
            if definitions[j] >= 0:
                weight, quantity, outer[j] = weights.pop(j), table[program.quantities[j]], 1
                constant = constant + weight * quantity.constant
                for part, value in zip(parts[j], quantity.parts.values(), strict=True):
                    accumulate(weights, part, weight * value)
                    uses[part] -= 1
            elif program.exact_relations[-1 - definitions[j]][::4][:2] == (KINDS["power"], 2) and weights[j] > 0:
                squares[j], outer[j] = weights.pop(j), 1
        needed = np.array(sorted(parts), np.int64)
        #: The variables that it has, and its other columns in order.
        self.variables, self.order = needed[needed < program.variable_count], needed[needed >= program.variable_count]
        #: The squares and the sums above them.
        self.is_outer = outer
        self.squares, self.others = np.array(list(squares), np.int64), np.array(list(weights), np.int64)
        self.arguments = np.array([parts[j][0] for j in squares], np.int64)
        self.weights, self.other_weights = (np.array([*map(float, each.values())]) for each in (squares, weights))
        self.constant = np.array([float_below(constant), float_above(constant)])
        if np.abs([*self.weights, *self.other_weights]).min(initial=1.0) < 1e-200:
            raise OverflowError("a weight underflows")


def _parts(program: Program, column: int) -> list[int]:
    if column < program.variable_count:
        return []
    if (row := program.columns.definition.item(column)) >= 0:
        return program.rows.index[program.rows.start[row] : program.rows.start[row + 1] - 1].tolist()
    result, first, second = program.members[-1 - row].tolist()
    return [result, second] if program.relations.kind[-1 - row] == QUOTIENT else [first, second][: 1 + (second >= 0)]
