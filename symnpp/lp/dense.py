"""The dense engine: the working storage of `simplex`, and the LP interface over it."""

from __future__ import annotations

import numpy as np

from symnpp import clock, kernel
from symnpp.canonical.arrays import DEFINITION, HIGH, INTEGER, LOW, Program
from symnpp.kernel import FloatTable
from symnpp.lp import inverse
from symnpp.lp.inverse import ACTIVE, BASIC, COST, ORDER, PIVOTS, POSITION, STATE, VALUE
from symnpp.lp.simplex import FAILED, dual_simplex, measure

#: How far an artificial bound reaches, and the factor on the tolerances: at first, and when that proved nothing.
_USUAL, _LOOSE = (1e6, 1.0), (1e13, 300.0)
_NOT_SOFT = (-1, LOW, 0.0)
#: Estimated microseconds of pivots between two looks at the clock.
_STRETCH = 1e5
#: Entries times order beyond which one interpreted LP would overrun a time limit.
_INTERPRETED_WORK = 5e5


class DenseLP:
    """Minimises `cost`·x over the program's rows and the box, starting from the basis that it holds."""

    def __init__(self, program: Program, box: FloatTable, with_inverse: bool = True) -> None:
        n, m, dense = program.column_count, program.row_count, program.dense_count
        if len(program.value) * min(n, m) > _INTERPRETED_WORK:
            kernel.compile_all()
        self.program, self.box = program, box
        self.work = np.zeros((inverse.DIRECTION + 1, n + m + 2))
        self.basis = np.zeros((STATE + 1, n + m + 2), np.int64)
        self.x, self.cost, self.position = self.work[VALUE, :n], self.work[COST, :n], self.basis[POSITION]
        self.multipliers = np.zeros(m)
        self._block = np.zeros((dense, n))
        entries = slice(0, program.start[dense])
        rows = np.repeat(np.arange(dense), np.diff(program.start[: dense + 1]))
        self._block[rows, program.index[entries]] = program.value[entries]
        order = min(n, m) + 2 | 1 if with_inverse else 1
        self._rows = (program.start, program.index, program.value)
        self._arrays = (
            *self._rows,
            self._block,
            self._block.T.copy(),
            box,
            self.work,
            self.basis,
            np.empty((order, order)),
            self.multipliers,
            int(program.columns[program.objective, DEFINITION]),
        )
        self._soft = _stand_in(program)
        self._limit = 200 + 4 * (n + m)
        self._stretch = max(50, int(_STRETCH / self._pivot_cost(min(n, m))))
        #: The first row whose scales must be measured again for each new box.
        self.first_changing_row = 0
        self._stale = True
        self.reset()

    @property
    def pivots(self) -> int:
        return int(self.basis[STATE, PIVOTS])

    @property
    def pivot_cost(self) -> float:
        """Roughly the microseconds that a pivot takes. Budgets use this, not the clock, so that runs repeat."""
        return self._pivot_cost(self.basis.item(STATE, ORDER))

    def _pivot_cost(self, order: int) -> float:
        program = self.program
        size = program.column_count + program.row_count
        return 0.5 + 0.006 * size + 1.5e-4 * order**2 + 1e-4 * program.dense_count * program.column_count

    def reset(self) -> None:
        """Starts again from the basis in which each sum is worked out from its definition."""
        definitions = self.program.columns[:, DEFINITION]
        sums = np.flatnonzero(definitions >= 0)
        self.basis[BASIC, : len(sums)], self.basis[ACTIVE, : len(sums)] = sums, definitions[sums]
        self.basis[STATE, ORDER] = len(sums)
        self.position[:] = -1
        self._stale = True

    def solve(self, free: int, precision: float, rows_changed: bool, loose: bool = False) -> int:
        """`free` is the objective's column if that is the cost, else -1. `rows_changed` is for active rows."""
        first_row = 0 if loose or self._stale else self.first_changing_row
        measure.run(
            *self._rows,
            self.box,
            self.work,
            first_row,
            *(self._soft if free >= 0 else _NOT_SOFT),
            *(_LOOSE if loose else _USUAL),
        )
        invert, self._stale = rows_changed or self._stale, loose
        left = self._limit
        while True:
            status = dual_simplex.run(*self._arrays, invert, free, precision, min(left, self._stretch))
            invert, left = False, left - self._stretch
            if status != FAILED or left <= 0 or clock.seconds_left() <= 0:
                return status


def _stand_in(program: Program) -> tuple[int, int, float]:
    """(column, side, typed bound) if the objective is a multiple of one column.

    The node's bound reappears as a bound on that column. An LP that rested on it would say nothing about where to
    branch or cut, so the LP is not told of it. An integer variable is the exception: its rounded bound is what leads
    the LP to a whole value.
    """
    row = program.columns[program.objective, DEFINITION]
    first = program.start[row]
    if program.start[row + 1] - first != 2:
        return _NOT_SOFT
    column, side = int(program.index[first]), LOW if program.value[first] > 0 else HIGH
    continuous = column < program.variable_count and not program.columns[column, INTEGER]
    soft = continuous or program.columns[column, DEFINITION] >= 0
    return (column, side, program.box.item(side, column)) if soft else _NOT_SOFT
