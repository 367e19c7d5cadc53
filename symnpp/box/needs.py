"""Works out on which side each relation must hold, from the way that the objective and constraints push its result.

A relation that is wrong only on the harmless side costs the bound nothing, so it is neither cut nor branched on.
"""

from __future__ import annotations

import numpy as np

from symnpp.functions.ranges import shape_on
from symnpp.functions.table import PRODUCT, QUOTIENT
from symnpp.lifting.arrays import HIGH, LOW, OVER, UNDER, Program
from symnpp.runtime.kernel import FloatTable

_BOTH = UNDER | OVER
_TURNED = (0, OVER, UNDER, _BOTH)


def _through(need: int, slope: float) -> int:
    """The need on an argument, given the sign of the slope with respect to it, 0 being unknown."""
    return need if slope > 0 else _TURNED[need] if slope < 0 else _BOTH if need else 0


def mark_needs(program: Program, box: FloatTable) -> None:
    """A column that the LP would like too small needs UNDER, an underestimator."""
    n, variables, columns = program.column_count, program.variable_count, program.columns
    sign = ((box[LOW, :n] >= 0).astype(int) - (box[HIGH, :n] <= 0)).tolist()
    near_zero = (columns.restricted != 0) & (box[LOW, :n] <= 0) & (box[HIGH, :n] >= 0)
    needs = np.where(near_zero, np.where(columns.nonzero & (box[LOW, :n] < 0), _BOTH, OVER), 0).tolist()
    needs[program.objective] |= UNDER
    derived = np.flatnonzero(program.rows.index[: program.rows.start[program.fixed_count]] >= variables)
    owners = program.owners[derived].tolist()
    entries: dict[int, list[tuple[int, float]]] = {}
    for row, j, value in zip(
        owners, program.rows.index[derived].tolist(), program.rows.value[derived].tolist(), strict=True
    ):
        entries.setdefault(row, []).append((j, value))
    for row in program.constraints.tolist():
        need = UNDER * bool(box[HIGH, n + row] < np.inf) + OVER * bool(box[LOW, n + row] > -np.inf)
        for j, value in entries.get(row, ()):
            needs[j] |= _through(need, value)
    definitions, members = columns.definition.tolist(), program.members.tolist()
    kinds, alphas = program.relations.kind.tolist(), program.relations.alpha.tolist()
    for j in range(n - 1, variables - 1, -1):
        need, definition = needs[j], definitions[j]
        if definition >= 0:
            for part, value in entries[definition][:-1]:
                needs[part] |= _through(need, value)
            continue
        r = -1 - definition
        kind, (result, first, second) = kinds[r], members[r]
        if kind == QUOTIENT:
            needs[result] |= _through(need, sign[second])
            needs[second] |= _through(need, -sign[result] * abs(sign[second]))
            need = _through(need, -sign[second])
        elif kind == PRODUCT:
            needs[first] |= _through(need, sign[second])
            needs[second] |= _through(need, sign[first])
        else:
            needs[first] |= _through(need, shape_on(kind, alphas[r], box.item(LOW, first), box.item(HIGH, first))[0])
        program.relations.needs[r] = need
